// The parts of a Backend that other files compile against its Kokkos.
#pragma once

#include "backend/backend.hpp"

namespace isoflow::host {

const Solvers& kokkos_solvers();
const GpuServices& cuda_services();

}  // namespace isoflow::host

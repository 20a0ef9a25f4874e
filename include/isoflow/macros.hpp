// ISOFLOW_FUNCTION and ISOFLOW_OUTLINED, for a system's functions.
#pragma once

#include <isoflow/kernels/base/macros.hpp>

// Keeps programs that include this path compiling.
#pragma once

#include <isoflow/kernels/abi/records.hpp>

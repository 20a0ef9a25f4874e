// isoflow::math, the functions that a system may call.
#pragma once

#include <isoflow/kernels/base/math.hpp>

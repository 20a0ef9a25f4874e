// The whole C++ API. Everything under isoflow::detail may change between releases.
#pragma once

#include <isoflow/integrate.hpp>
#include <isoflow/math.hpp>
#include <isoflow/statistics.hpp>
#include <isoflow/systems.hpp>

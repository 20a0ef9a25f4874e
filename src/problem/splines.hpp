#pragma once

#include <vector>

namespace isoflow::host {

// The slopes at the knots of the cubic spline through them: periodic, or else not-a-knot, as
// SciPy's.
std::vector<double> spline_slopes(const std::vector<double>& x, const std::vector<double>& y,
                                  bool periodic);

}  // namespace isoflow::host

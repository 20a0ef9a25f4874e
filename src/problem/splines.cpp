#include "problem/splines.hpp"

#include <array>

namespace isoflow::host {
namespace {

using Band = std::array<double, 3>;  // below, on and above the diagonal

std::vector<double> solve_tridiagonal(std::vector<Band> rows, std::vector<double> b) {
  for (std::size_t i = 1; i < b.size(); ++i) {
    const double share = rows[i][0] / rows[i - 1][1];
    rows[i][1] -= share * rows[i - 1][2];
    b[i] -= share * b[i - 1];
  }
  for (std::size_t i = b.size(); i-- > 0;)
    b[i] = (b[i] - (i + 1 < b.size() ? rows[i][2] * b[i + 1] : 0)) / rows[i][1];
  return b;
}

}  // namespace

std::vector<double> spline_slopes(const std::vector<double>& x, const std::vector<double>& y,
                                  bool periodic) {
  const std::size_t last = x.size() - 1;
  const auto h = [&](std::size_t i) { return x[i + 1] - x[i]; };
  const auto chord = [&](std::size_t i) { return (y[i + 1] - y[i]) / h(i); };
  if (last == 1) return {chord(0), chord(0)};
  // The second derivative is continuous between pieces a and b.
  const auto band = [&](std::size_t a, std::size_t b) {
    return Band{h(b), 2 * (h(a) + h(b)), h(a)};
  };
  const auto load = [&](std::size_t a, std::size_t b) {
    return 3 * (h(b) * chord(a) + h(a) * chord(b));
  };
  std::vector<Band> rows(last + 1, Band{0, 1, 0});
  std::vector<double> loads(last + 1);
  for (std::size_t i = 1; i < last; ++i) rows[i] = band(i - 1, i), loads[i] = load(i - 1, i);

  if (periodic) {
    // The splines with end slopes of 0, and of 1 through zeros, in the mixture that closes
    // smoothly.
    std::vector<double> slopes = solve_tridiagonal(rows, loads), unit(last + 1);
    unit[0] = unit[last] = 1;
    unit = solve_tridiagonal(rows, unit);
    const Band seam = band(last - 1, 0);
    const double end = (load(last - 1, 0) - seam[0] * slopes[last - 1] - seam[2] * slopes[1]) /
                       (seam[0] * unit[last - 1] + seam[1] + seam[2] * unit[1]);
    for (std::size_t i = 0; i <= last; ++i) slopes[i] += end * unit[i];
    return slopes;
  }
  // Three knots give a parabola.
  const auto close = [&](std::size_t knot, std::size_t outer, std::size_t inner) {
    const double both = h(outer) + h(inner);
    rows[knot] = last == 2 ? Band{1, 1, 1} : Band{both, h(inner), both};
    loads[knot] = last == 2 ? 2 * chord(outer)
                            : ((h(outer) + 2 * both) * h(inner) * chord(outer) +
                               h(outer) * h(outer) * chord(inner)) /
                                  both;
  };
  close(0, 0, 1);
  close(last, last - 1, last - 2);
  return solve_tridiagonal(rows, loads);
}

}  // namespace isoflow::host

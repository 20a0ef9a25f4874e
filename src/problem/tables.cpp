#include "problem/tables.hpp"

#include <algorithm>

#include "problem/splines.hpp"

namespace isoflow::host {

void append_pieces(const Knots& knots, int degree, Outside outside, std::vector<double>& data) {
  constexpr double far_away = 1e30;  // finite, so that a margin can be searched
  const std::vector<double>&x = knots.x, &y = knots.y;
  const auto add = [&](double left, double right, double origin,
                       const std::array<double, 4>& terms) {
    data.insert(data.end(), {left, right, origin, x.back() - x.front()});
    data.insert(data.end(), terms.begin(), terms.end());
  };
  const auto beyond = [&](double value) {
    return outside == Outside::error ? detail::not_a_number : value;
  };
  // Equal ends may have been rounded apart, as sin 0 and sin 2π are.
  const auto [low, high] = std::minmax_element(y.begin(), y.end());
  const bool closes =
      outside == Outside::periodic && std::abs(y.back() - y.front()) <= 1e-12 * (*high - *low);
  const std::vector<double> slope =
      degree == 3 && knots.slopes.empty() ? spline_slopes(x, y, closes) : knots.slopes;
  const auto piece = [&](std::size_t i) -> std::array<double, 4> {
    const double h = x[i + 1] - x[i], chord = (y[i + 1] - y[i]) / h;
    if (degree < 3) return {y[i], chord};
    return {y[i], slope[i], (3 * chord - 2 * slope[i] - slope[i + 1]) / h,
            (slope[i] + slope[i + 1] - 2 * chord) / (h * h)};
  };
  const bool extends = outside == Outside::extend && degree > 0;
  const std::size_t last = x.size() - 2;
  add(-far_away, x.front(), x.front(),
      extends ? piece(0) : std::array<double, 4>{beyond(y.front())});
  for (std::size_t i = 0; i <= last; ++i) add(x[i], x[i + 1], x[i], piece(i));
  if (extends) {
    for (const double right : {x.back(), far_away}) add(x.back(), right, x[last], piece(last));
    return;
  }
  add(x.back(), x.back(), x.back(), {y.back()});
  add(x.back(), far_away, x.back(), {beyond(y.back())});
}

NodeId tabulated(Graph& g, int table, int degree, Outside outside, NodeId argument) {
  namespace piece = detail::piece;
  const auto entry = [&](NodeId index, int field) {
    return g.lookup(Op::entry, table_slot(table, field), index);
  };
  if (outside == Outside::periodic) {
    const NodeId first = entry(g.constant(0), piece::origin),
                 period = entry(g.constant(0), piece::period);
    const NodeId turns =
        g.make(Op::floor, g.exact_quotient(g.make(Op::subtract, argument, first), period));
    argument = g.make(Op::subtract, argument, g.make(Op::multiply, turns, period));
  }
  const NodeId index = g.lookup(Op::locate, table_slot(table, 0), argument);
  NodeId sum = entry(index, piece::value + degree);
  for (int power = degree - 1; power >= 0; --power) {
    const NodeId offset = g.make(Op::subtract, argument, entry(index, piece::origin));
    sum = g.make(Op::add, g.make(Op::multiply, sum, offset), entry(index, piece::value + power));
  }
  return sum;
}

std::vector<double> table_data(const Problem& model, bool single_precision) {
  std::vector<double> data =
      model.tables.empty() ? std::vector<double>{} : *model.formulas.graph.tables;
  const std::size_t first = 2 * model.tables.size();
  for (std::size_t at = first; single_precision && at < data.size(); ++at) {
    if ((at - first) % detail::piece::fields < detail::piece::value)
      data[at] = static_cast<float>(data[at]);
  }
  return data;
}

}  // namespace isoflow::host

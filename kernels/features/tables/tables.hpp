// Tabulated functions, as piecewise polynomials in one array of numbers. It starts with each
// table's offset and count of pieces; src/frontend/system/tables.cpp writes it.
#pragma once

#include <isoflow/kernels/base/dual.hpp>

namespace isoflow::detail {

// The fields of a piece. The first and last pieces lie outside the knots.
namespace piece {
enum : int { left, right, origin, period, value, fields = value + 4 };
}  // namespace piece

ISOFLOW_FUNCTION double table_entry(const double* data, int table, int field, double index) {
  // An idle lane's index may be anything.
  const auto row = static_cast<std::int64_t>(index >= 0 && index < data[2 * table + 1] ? index : 0);
  return data[static_cast<std::int64_t>(data[2 * table]) + row * piece::fields + field];
}

// The last knot is a piece of its own, so that it counts as inside.
ISOFLOW_FUNCTION double table_piece(const double* data, int table, double x) {
  const double* rows = data + static_cast<std::int64_t>(data[2 * table]);
  std::int64_t low = 0;
  auto high = static_cast<std::int64_t>(data[2 * table + 1]) - 1;
  if (x > rows[high * piece::fields + piece::left]) return static_cast<double>(high);
  while (high - low > 1) {
    const std::int64_t middle = (low + high) / 2;
    (rows[middle * piece::fields + piece::left] <= x ? low : high) = middle;
  }
  return static_cast<double>(low);
}

// With a field of −1, the piece that holds x; otherwise that field of piece x.
template <class T>
ISOFLOW_OUTLINED T look_up(const double* data, int table, int field, const T& x) {
  T found(0);
  for (int at = 0; at < ScalarTraits<T>::width; ++at) {
    const double key = lane(x, at);
    set_lane(found, at,
             field < 0 ? table_piece(data, table, key) : table_entry(data, table, field, key));
  }
  return found;
}

template <class T>
ISOFLOW_FUNCTION autodiff::Dual<T> look_up(const double* data, int table, int field,
                                           const autodiff::Dual<T>& x) {
  return {look_up(data, table, field, x.value), T(0)};
}

}  // namespace isoflow::detail

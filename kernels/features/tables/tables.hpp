// Tabulated functions, as piecewise polynomials in one array of numbers. It starts with each
// table's offset and count of pieces; src/frontend/system/tables.cpp writes it.
#pragma once

#include <isoflow/kernels/base/dual.hpp>
#include <isoflow/kernels/base/shape.hpp>

namespace isoflow::detail {

// The fields of a piece. The first and last pieces lie outside the knots.
namespace piece {
enum : int { left, right, origin, period, value, fields = value + 4 };
}  // namespace piece

ISOFLOW_FUNCTION double table_entry(const double* data, int table, int field, double index) {
  // An idle lane's index may be anything.
  const auto row = static_cast<int64_t>(index >= 0 && index < data[2 * table + 1] ? index : 0);
  return data[static_cast<int64_t>(data[2 * table]) + row * piece::fields + field];
}

// The last knot is a piece of its own, so that it counts as inside.
ISOFLOW_FUNCTION double table_piece(const double* data, int table, double x) {
  const double* rows = data + static_cast<int64_t>(data[2 * table]);
  int64_t low = 0;
  auto high = static_cast<int64_t>(data[2 * table + 1]) - 1;
  if (x > rows[high * piece::fields + piece::left]) return static_cast<double>(high);
  // Most tables have evenly spaced knots.
  const double first = rows[piece::fields + piece::left];
  const double share = (x - first) / (rows[high * piece::fields + piece::left] - first);
  if (share >= 0 && share < 1) {
    const auto guess = 1 + static_cast<int64_t>(share * static_cast<double>(high - 2));
    const double* row = rows + guess * piece::fields;
    if (row[piece::left] <= x && x < row[piece::fields + piece::left])
      return static_cast<double>(guess);
  }
  while (high - low > 1) {
    const int64_t middle = (low + high) / 2;
    (rows[middle * piece::fields + piece::left] <= x ? low : high) = middle;
  }
  return static_cast<double>(low);
}

// With a field of −1, the piece that holds x; otherwise that field of piece x.
template <class T>
ISOFLOW_OUTLINED T look_up(const double* data, int table, int field, const T& x) {
  if constexpr (ScalarTraits<T>::width == 1) {
    return T(field < 0 ? table_piece(data, table, x) : table_entry(data, table, field, x));
  } else {
    // Members that share a table of the time often keep in step.
    const double first = lane(x, 0);
    if (!any(x != T(first))) return T(look_up(data, table, field, first));
    Array<RealOf<T>, ScalarTraits<T>::width> numbers;
    x.store(numbers.data);
    if (field < 0) {
      for (auto& number : numbers.data) number = RealOf<T>(table_piece(data, table, number));
    } else {
      for (auto& number : numbers.data) number = RealOf<T>(table_entry(data, table, field, number));
    }
    return T::load(numbers.data);
  }
}

template <class T>
ISOFLOW_FUNCTION autodiff::Dual<T> look_up(const double* data, int table, int field,
                                           const autodiff::Dual<T>& x) {
  return {look_up(data, table, field, x.value), T(0)};
}

}  // namespace isoflow::detail

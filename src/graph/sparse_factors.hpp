// The pattern of a sparse matrix's LU factors, as the tables of
// kernels/steppers/linear_systems.hpp.
#pragma once

#include <vector>

namespace isoflow::host {

inline constexpr std::size_t max_filled_entries = 1'000'000;

struct SparseFactors {
  using Table = std::vector<int>;

  // `rows` has each row's columns in ascending order, with the diagonal. Pivots are diagonal, in
  // approximate minimum degree order. Throws InputError if the factors would be too large.
  explicit SparseFactors(const std::vector<Table>& rows);

  Table matrix_starts{0}, matrix_columns;
  Table order;  // the variable of each row and column of the factors
  Table filled_starts{0}, filled_columns, diagonals;
  Table sources;  // of each entry of the factors in the matrix, or −1
  Table lower_rows, lower_levels, upper_rows, upper_levels;
  double operations = 0;  // to factorise
};

}  // namespace isoflow::host

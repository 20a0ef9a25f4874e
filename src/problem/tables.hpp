// Tabulated functions: their formulas, and their pieces as kernels/features/tables/ reads them.
#pragma once

#include "problem/problem.hpp"

namespace isoflow::host {

enum class Outside { error, hold, periodic, extend };

struct Knots {
  std::vector<double> x, y;
  std::vector<double> slopes;  // of a cubic; empty for a spline's
  fs::path file;
};

void append_pieces(const Knots& knots, int degree, Outside outside, std::vector<double>& data);

// The value of table number `table` at the argument.
NodeId tabulated(Graph& g, int table, int degree, Outside outside, NodeId argument);

// In single precision the knots are rounded, so that the pieces agree with the kernel's modes.
std::vector<double> table_data(const Problem& model, bool single_precision);

}  // namespace isoflow::host

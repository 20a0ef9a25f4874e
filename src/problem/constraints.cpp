#include "problem/constraints.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <set>

#include "graph/derivative.hpp"
#include "graph/elimination.hpp"

namespace isoflow::host {
namespace {

constexpr int most_derivatives = 8;

class ConstraintLowering {
 public:
  ConstraintLowering(Formulas& system, MassMatrix mass, const Names& variables)
      : system_(system),
        g_(system.graph),
        n_(system.variables),
        variables_(variables),
        mass_(std::move(mass)),
        f_(system.rhs),
        row_of_(n_, -1),
        is_differential_(n_) {}

  Names run() {
    reduce_mass();
    if (constraints_.empty()) {
      for (int i = 0; i < n_; ++i) system_.rhs[i] = f_[row_of_[i]];
      return {};
    }
    differentiate();
    match();
    for (int i = 0; i < n_; ++i) {
      Nodes terms;
      for (const auto& [j, value] : mass_[row_of_[i]])
        terms.push_back(g_.scaled(value, g_.input(InputKind::state, j)));
      system_.inertia.push_back(g_.total(terms));
      system_.residuals.push_back(f_[row_of_[i]]);
    }
    system_.rhs = true_rates();
    return hidden_;
  }

 private:
  // Gauss–Jordan, after which each row that is not zero has a 1 in a column of its own.
  void reduce_mass() {
    std::vector<bool> is_used(n_);
    std::vector<std::set<int>> rows_with(n_);
    for (int row = 0; row < n_; ++row) {
      for (const auto& entry : mass_[row]) rows_with[entry.first].insert(row);
    }
    for (int column = 0; column < n_; ++column) {
      int pivot = -1;
      for (const int row : rows_with[column]) {
        if (!is_used[row] &&
            (pivot < 0 || std::abs(mass_[row][column]) > std::abs(mass_[pivot][column])))
          pivot = row;
      }
      if (pivot < 0) continue;
      is_used[pivot] = is_differential_[column] = true;
      row_of_[column] = pivot;
      const double size = mass_[pivot][column];
      for (auto& entry : mass_[pivot]) entry.second /= size;
      f_[pivot] = g_.scaled(1 / size, f_[pivot]);
      for (const int row : std::set<int>(rows_with[column])) {
        if (row == pivot) continue;
        const double factor = mass_[row][column];
        f_[row] = g_.make(Op::subtract, f_[row], g_.scaled(factor, f_[pivot]));
        for (const auto& [j, value] : mass_[pivot]) {
          rows_with[j].insert(row);
          if (std::abs(mass_[row][j] -= factor * value) <= 1e-12 * std::abs(factor * value))
            mass_[row].erase(j), rows_with[j].erase(row);
        }
      }
    }
    for (int row = 0; row < n_; ++row) {
      if (!is_used[row]) constraints_.push_back(row);
    }
  }

  // The algebraic variables that would change it while M·x stays as it is.
  std::set<int> unknowns_in(int row) {
    std::set<int> unknowns;
    for (const auto& entry : sparse_derivatives(g_, f_[row])) {
      const int i = entry.first.index;
      if (entry.first.kind != InputKind::state) continue;
      if (!is_differential_[i]) unknowns.insert(i);
      for (const auto& other : is_differential_[i] ? mass_[row_of_[i]] : MassMatrix::value_type{}) {
        if (other.first != i) unknowns.insert(other.first);
      }
    }
    return unknowns;
  }

  void differentiate() {
    for (int level = 0; level < most_derivatives; ++level) {
      for (const int row : constraints_) {
        if (!unknowns_in(row).empty() || !g_.depends_on({f_[row]}, InputKind::state)) continue;
        system_.invariants.push_back({f_[row], g_.constant(0), {}, {}});
        ++system_.hidden_constraints;
        hidden_.push_back(variables_[row] + "_constraint" + std::string(level, '\''));
        f_[row] = tangents_of(g_, {f_[row]}, [&](Input input) {
          if (input.kind != InputKind::state)
            return g_.constant(input.kind == InputKind::time ? 1 : 0);
          return is_differential_[input.index] ? f_[row_of_[input.index]] : g_.constant(0);
        })[0];
      }
    }
  }

  // Kuhn's augmenting paths. A constraint tries its own variable first.
  bool assign(int row, const std::map<int, std::set<int>>& unknowns, std::set<int>& tried) {
    const std::set<int>& own = unknowns.at(row);
    if (own.count(row) > 0 && row_of_[row] < 0) return row_of_[row] = row, true;
    return std::any_of(own.begin(), own.end(), [&](int i) {
      if (!tried.insert(i).second || (row_of_[i] >= 0 && !assign(row_of_[i], unknowns, tried)))
        return false;
      row_of_[i] = row;
      return true;
    });
  }

  void match() {
    std::map<int, std::set<int>> unknowns;
    for (const int row : constraints_) unknowns[row] = unknowns_in(row);
    for (const int row : constraints_) {
      std::set<int> tried;
      if (assign(row, unknowns, tried)) continue;
      Names equations = {variables_[row]}, shared;
      for (const int i : tried)
        equations.push_back(variables_[row_of_[i]]), shared.push_back(variables_[i]);
      throw InputError(fmt::format(
          "the system is structurally singular: the {} of {} can determine {}",
          tried.empty() ? "constraint" : "constraints", fmt::join(equations, ", "),
          tried.empty()
              ? "no algebraic variable, and nor can its derivatives"
              : fmt::format("only {}; substitute one into another", fmt::join(shared, ", "))));
    }
  }

  Nodes true_rates() {
    SparseRows matrix(n_);
    Nodes right(n_, g_.constant(0));
    for (int i = 0; i < n_; ++i) {
      if (is_differential_[i]) right[i] = system_.residuals[i];
      for (const auto& [input, slope] :
           sparse_derivatives(g_, (is_differential_[i] ? system_.inertia : system_.residuals)[i]))
        (input.kind == InputKind::time ? right[i] : matrix[i][input.index]) =
            input.kind == InputKind::time ? g_.scaled(-1, slope) : slope;
    }
    // What is known already goes to the right, so that only the constraints are eliminated.
    const auto is_known = [&](int j) {
      return is_differential_[j] && mass_[row_of_[j]].size() == 1;
    };
    for (int i = 0; i < n_; ++i) {
      for (auto entry = matrix[i].begin(); entry != matrix[i].end();) {
        if (entry->first == i || !is_known(entry->first)) {
          ++entry;
          continue;
        }
        right[i] = g_.make(Op::subtract, right[i],
                           g_.make(Op::multiply, entry->second, right[entry->first]));
        entry = matrix[i].erase(entry);
      }
    }
    return solution_of(g_, matrix, right);
  }

  Formulas& system_;
  Graph& g_;
  int n_;
  const Names& variables_;
  MassMatrix mass_;
  Nodes f_;
  std::vector<int> row_of_;  // that determines each variable
  std::vector<bool> is_differential_;
  std::vector<int> constraints_;  // rows
  Names hidden_;
};

}  // namespace

Names lower_constraints(Formulas& system, MassMatrix mass, const Names& variables) {
  return ConstraintLowering(system, std::move(mass), variables).run();
}

}  // namespace isoflow::host

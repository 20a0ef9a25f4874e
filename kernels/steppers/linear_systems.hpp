// Solves with W = shift·M − J, for a system's exact Jacobian J. A small system's elimination is
// written out (src/graph/elimination.hpp), and a large one's follows tables (sparse_factors.hpp
// there).
#pragma once

#include <isoflow/kernels/steppers/stepper.hpp>

namespace isoflow::detail {

template <class M, bool Tabled = has_tabled_factors<typename M::System> != 0>
class LinearSystem {
  using T = typename M::Scalar;

 public:
  ISOFLOW_FUNCTION LinearSystem(M& model, const typename M::Time& t, In<M> x, const T& shift)
      : storage_(model.template block<T, 1>(Constant<M::System::factor_size>{})) {
    model.once([&] { model.system->factor(t, x, model.p, shift, storage_[0]); });
  }

  // ∂f/∂t
  ISOFLOW_FUNCTION const T& drift(int i) const { return storage_[0][i]; }

  ISOFLOW_FUNCTION void solve(const M& model, T* b) const {
    model.once([&] { model.system->solve(storage_[0], b); });
  }

  // Turns b into (b − W·solution)/(|W|·slack), for the visible variables.
  ISOFLOW_FUNCTION void find_defects(const M& model, const T* solution, const T* slack,
                                     T* b) const {
    model.once([&] { model.system->defects(storage_[0], solution, slack, b); });
  }

 private:
  decltype(declval<M&>().template block<T, 1>(
      Constant<factor_size<typename M::System>>{})) storage_;
};

// Rows and columns are in the order of elimination. The rows of one level do not need each other.
template <class M>
class LinearSystem<M, true> {
  using T = typename M::Scalar;
  using System = typename M::System;
  static constexpr int n = M::extras().variables;
  static constexpr int drifts = System::drifts ? n + M::hidden : 0;

 public:
  ISOFLOW_FUNCTION LinearSystem(M& model, const typename M::Time& t, In<M> x, const T& shift)
      : storage_(model.template block<T, 1>(Constant<System::factor_size>{})),
        matrix_(storage_[0] + drifts),
        factors_(matrix_ + System::matrix_size),
        work_(factors_ + System::filled_size),
        t_(t),
        x_(x),
        shift_(shift) {
    model.write(
        [&](auto... team) { model.system->matrix(team..., t, x, model.p, shift, storage_[0]); });
    factorise(model);
  }

  ISOFLOW_FUNCTION T drift(int i) const { return drifts > 0 ? storage_[0][i] : T(0); }

  // Tangents have the state's own matrix, once their coupling to it is on the right side.
  ISOFLOW_OUTLINED void solve(M model, T* b) const {
    substitute(model, b);
    if constexpr (M::hidden > 0) {
      auto coupling = model.vector();
      model.write([&](auto... team) {
        model.system->coupling(team..., t_, x_, static_cast<const T*>(b), model.p,
                               static_cast<T*>(coupling));
      });
      model.for_each([&](int i) {
        if (i >= n)
          b[i] = i < n + M::extras().integrals ? (b[i] + coupling[i]) / shift_ : b[i] + coupling[i];
      });
      for (int which = 0; which < M::tangents; ++which)
        substitute(model, b + n + M::extras().tangent_at(which));
    }
  }

  ISOFLOW_OUTLINED void find_defects(const M& model, const T* solution, const T* slack,
                                     T* b) const {
    const int *starts = System::matrix_starts(), *columns = System::matrix_columns();
    model.sync();
    model.for_each(n, [&](int i) {
      T left = b[i], reach(0);
      for (int e = starts[i]; e < starts[i + 1]; ++e)
        left -= matrix_[e] * solution[columns[e]], reach += abs(matrix_[e]) * slack[columns[e]];
      b[i] = left / reach;
    });
    model.sync();
  }

 private:
  // visit(row) in an order in which each comes after those that it needs.
  template <class Visit>
  ISOFLOW_FUNCTION static void by_levels(const M& model, const int* rows, const int* levels,
                                         Visit visit) {
    if constexpr (M::serial) {
      for (int k = 0; k < n; ++k) visit(rows[k]);
    } else {
      for (; levels[0] < n; ++levels) {
        model.for_each(levels[1] - levels[0], [&](int k) { visit(rows[levels[0] + k]); });
        model.sync();
      }
    }
  }

  // Leaves L and U, with the pivots' reciprocals. One thread spreads its row out; a team's threads
  // have no room for that, and walk along theirs.
  ISOFLOW_OUTLINED void factorise(const M& model) {
    const int *starts = System::filled_starts(), *columns = System::filled_columns();
    const int *diagonals = System::diagonals(), *sources = System::sources();
    T* const lu = factors_;
    by_levels(model, System::lower_rows(), System::lower_levels(), [&](int row) {
      const auto own = [&](int e) -> T& { return M::serial ? work_[columns[e]] : lu[e]; };
      for (int e = starts[row]; e < starts[row + 1]; ++e)
        own(e) = sources[e] < 0 ? T(0) : matrix_[sources[e]];
      for (int e = starts[row]; e < diagonals[row]; ++e) {
        const int pivot = columns[e];
        const T factor = lu[e] = own(e) * lu[diagonals[pivot]];
        for (int u = diagonals[pivot] + 1, place = e; u < starts[pivot + 1]; ++u) {
          while (!M::serial && columns[place] != columns[u]) ++place;
          own(M::serial ? u : place) -= factor * lu[u];
        }
      }
      lu[diagonals[row]] = T(1) / own(diagonals[row]);
      for (int e = diagonals[row] + 1; M::serial && e < starts[row + 1]; ++e) lu[e] = own(e);
    });
  }

  ISOFLOW_OUTLINED void substitute(const M& model, T* b) const {
    const int *starts = System::filled_starts(), *columns = System::filled_columns();
    const int *diagonals = System::diagonals(), *order = System::order();
    const auto less_products = [&](T sum, int first, int end) {
      T other(0);  // two sums hide each other's latency
      for (; first + 1 < end; first += 2)
        sum -= factors_[first] * work_[columns[first]],
            other -= factors_[first + 1] * work_[columns[first + 1]];
      if (first < end) sum -= factors_[first] * work_[columns[first]];
      return sum + other;
    };
    model.sync();
    by_levels(model, System::lower_rows(), System::lower_levels(), [&](int row) {
      work_[row] = less_products(b[order[row]], starts[row], diagonals[row]);
    });
    by_levels(model, System::upper_rows(), System::upper_levels(), [&](int row) {
      b[order[row]] = work_[row] =
          less_products(work_[row], diagonals[row] + 1, starts[row + 1]) * factors_[diagonals[row]];
    });
  }

  decltype(declval<M&>().template block<T, 1>(Constant<System::factor_size>{})) storage_;
  T *matrix_, *factors_, *work_;
  typename M::Time t_;
  const T* x_;
  T shift_;
};

}  // namespace isoflow::detail

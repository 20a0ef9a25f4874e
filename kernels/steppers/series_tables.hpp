// Taylor recurrences that are read from tables, for systems so large that code for each series
// would take minutes to compile. src/graph/series.hpp has their meaning.
#pragma once

#include <isoflow/kernels/base/scalar.hpp>

namespace isoflow::detail {

struct TabledConvolution {
  int series;
  int a, b;    // columns; the same for a square
  int degree;  // of a
  bool is_square, is_chain;
};

struct TabledSeries {
  enum Kind { time, sum, choice, slope, convolution } kind;
  int column;  // or −1
  int a, b;    // of a sum, the range of its terms; otherwise series, or −1 for zero
  int condition;
};

struct TabledTerm {
  int factor, series;
};

struct SeriesTables {
  int variables, series_count, convolution_count;
  const TabledSeries* series;  // a variable's entry is the sum that gives its rate
  const TabledConvolution* convolutions;
  const TabledTerm* terms;
};

// `factors` start with the rates. `now` has room for a coefficient of each series.
template <int Order, class T, class K>
ISOFLOW_FUNCTION void expand_from_tables(const SeriesTables& tables, const T& unit,
                                         const T* factors, T* now, K& k) {
  const auto sum_of = [&](const TabledSeries& own) {
    T total(0);
    for (int at = own.a; at < own.b; ++at)
      total += factors[tables.terms[at].factor] * now[tables.terms[at].series];
    return total;
  };
  const auto known = [&](int id) { return id < 0 ? T(0) : now[id]; };
  for (int i = 0; i < tables.variables; ++i) k[0][i] = unit * factors[i];
  ISOFLOW_ROLLED for (int n = 1; n < Order; ++n) {
    for (int i = 0; i < tables.variables; ++i) now[i] = k[n - 1][i];
    const T share(RealOf<T>(1) / n), next_share = unit * T(RealOf<T>(1) / (n + 1));
    for (int at = 0; at < tables.convolution_count; ++at) {
      const TabledConvolution& own = tables.convolutions[at];
      T total = own.is_square && n % 2 == 0 ? T(0.5) * square(k[n / 2 - 1][own.a]) : T(0);
      const int last = min(own.is_square ? (n - 1) / 2 : n - 1, own.degree);
      for (int j = 1; j <= last; ++j) total += k[j - 1][own.a] * k[n - 1 - j][own.b];
      now[own.series] = own.is_chain ? share * total : total;
    }
    for (int id = tables.variables; id < tables.series_count; ++id) {
      const TabledSeries& own = tables.series[id];
      switch (own.kind) {
        case TabledSeries::time: now[id] = n == 1 ? unit : T(0); break;
        case TabledSeries::sum: now[id] = sum_of(own); break;
        case TabledSeries::choice:
          now[id] = select(factors[own.condition] != T(0), known(own.a), known(own.b));
          break;
        case TabledSeries::slope: now[id] = T(n) * known(own.a); break;
        case TabledSeries::convolution: break;
      }
      if (own.column >= 0) k[n - 1][own.column] = now[id];
    }
    for (int i = 0; i < tables.variables; ++i) k[n][i] = next_share * sum_of(tables.series[i]);
  }
}

}  // namespace isoflow::detail

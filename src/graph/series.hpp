// Taylor recurrences for x′ = f(t, x).
//
// A node's coefficient of order 0 is its value. Each higher one, of order k, is a linear
// combination of other coefficients of order k and of convolutions over the orders 1 to k − 1. The
// factors of those combinations are the same for every k, so they are nodes of the graph, computed
// once a step.
#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

struct SeriesTerm {
  NodeId factor;
  int series;

  bool operator<(const SeriesTerm& other) const {
    return std::tie(series, factor) < std::tie(other.series, other.factor);
  }
};

using SeriesSum = std::vector<SeriesTerm>;

struct Series {
  static constexpr int endless = 1000;
  enum class Kind {
    state,
    time,
    sum,      // of `terms`
    choice,   // a where `condition` holds, and else b; −1 is zero
    slope,    // k·aₖ
    product,  // Σ aⱼ·bₖ₋ⱼ
    square,   // ½ Σ aⱼ·aₖ₋ⱼ
    chain,    // Σ aⱼ·bₖ₋ⱼ/k, where a is a slope
  };

  Kind kind;
  int degree = endless;  // beyond which it is zero
  int a = -1;
  int b = -1;
  SeriesSum terms = {};
  NodeId condition = no_node;

  bool convolves() const { return kind >= Kind::product; }
};

struct SeriesPlan {
  // The variables come first. At one order, each needs only those before it, and convolutions.
  std::vector<Series> series;
  std::vector<SeriesSum> rates;
  Nodes rhs;

  // Where each series is kept for later orders, or −1; and how many are.
  std::vector<int> columns() const;
  int width() const;
  // Multiplications and additions for a polynomial of that order, a fused pair counting as one.
  double operations(int order) const;
  // Whether no constant factor is so large that a float's underflow could matter, or is one itself.
  bool suits_floats(const Graph& graph) const;
  // Whether no product has two factors that go on for ever, so that the series converges
  // everywhere.
  bool is_linear() const;
  // Whether code for each series would take too long to compile.
  bool is_tabled() const { return series.size() > 400; }
  // Whether the sums of one order outgrow a CPU's registers.
  bool is_wide() const { return width() > 14; }
  bool is_small(int order) const { return width() * order <= 256; }
  // A CPU's must then fit its cache of decoded instructions, or loops are faster. Only written out
  // can a GPU's be in registers.
  bool is_written_out(int order, bool for_gpu) const {
    return !is_tabled() && (for_gpu ? is_small(order) : operations(order) <= 650);
  }
};

SeriesPlan plan_series(Graph& graph, const Nodes& rhs, bool single_precision);

}  // namespace isoflow::host

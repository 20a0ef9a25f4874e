// The formulas of a system that is written in C++.
#pragma once

#include "graph/symbol.hpp"
#include "problem/problem.hpp"

namespace isoflow::host {

template <class System>
class SystemTracer : public Tracer {
 public:
  explicit SystemTracer(const System& system) : system_(system) {}

  Nodes rhs(Formulas& formulas) const override {
    return vector_from(formulas, [](auto& model, const Symbol& t, const Symbol* x, Symbol* out) {
      model.rhs(t, x, out);
    });
  }

  NodeId invariant(Formulas& formulas, [[maybe_unused]] int which) const override {
    if constexpr (detail::invariant_count<System> != 0) {
      return vector_from(formulas, [&](auto& model, const Symbol& t, const Symbol* x, Symbol* out) {
        out[0] = model.invariant(which, t, x);
      })[0];
    } else {
      return no_node;
    }
  }

 private:
  // What fill(model, t, x, out) writes.
  template <class Fill>
  Nodes vector_from(Formulas& formulas, Fill fill) const {
    Graph& graph = formulas.graph;
    const auto inputs = [&](InputKind kind, int count) {
      std::vector<Symbol> symbols;
      symbols.reserve(count);
      for (int i = 0; i < count; ++i) symbols.emplace_back(graph, graph.input(kind, i));
      return symbols;
    };
    const Symbol t(graph, graph.input(InputKind::time));
    const std::vector<Symbol> x = inputs(InputKind::state, formulas.variables);
    const std::vector<Symbol> p = inputs(InputKind::parameter, formulas.parameters);
    std::vector<Symbol> arena(detail::arena_scalars(system_, 0, 0, true));
    auto model = detail::serial_model<Symbol>(system_, reinterpret_cast<char*>(arena.data()),
                                              arena.size() * sizeof(Symbol));
    model.p = p.data();
    std::vector<Symbol> out(formulas.variables);
    fill(model, t, x.data(), out.data());
    Nodes nodes;
    for (const Symbol& symbol : out) nodes.push_back(symbol.in(graph));
    return nodes;
  }

  System system_;
};

}  // namespace isoflow::host

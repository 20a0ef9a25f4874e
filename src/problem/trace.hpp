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
    std::vector<Symbol> inputs;
    inputs.reserve(formulas.initial_input());
    for (int i = 0; i < formulas.initial_input(); ++i) inputs.emplace_back(graph, graph.input(i));
    std::vector<Symbol> arena(detail::arena_scalars(system_, 0, 0, true));
    auto model = detail::serial_model<Symbol>(system_, reinterpret_cast<char*>(arena.data()),
                                              arena.size() * sizeof(Symbol));
    model.p = inputs.data() + formulas.parameter_input(0);
    std::vector<Symbol> out(formulas.variables);
    fill(model, inputs[Formulas::time_input], &inputs[Formulas::state_input(0)], out.data());
    Nodes nodes;
    for (const Symbol& symbol : out) nodes.push_back(symbol.in(graph));
    return nodes;
  }

  System system_;
};

}  // namespace isoflow::host

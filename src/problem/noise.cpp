#include "problem/noise.hpp"

#include <algorithm>
#include <random>

#include "graph/derivative.hpp"
#include "graph/linearity.hpp"
#include "graph/term.hpp"

namespace isoflow::host {
namespace {

// How the roots change as the state moves by `direction`.
Nodes along(Graph& g, const Nodes& roots, const Nodes& direction) {
  return tangents_of(g, roots, [&](Input input) {
    return input.kind == InputKind::state ? direction[input.index] : g.constant(0);
  });
}

Nodes with_noises(Graph& g, const Nodes& roots, const std::function<NodeId(int)>& value_of) {
  return substituted(g, roots, [&](Input input) {
    return input.kind == InputKind::noise ? value_of(input.index) : no_node;
  });
}

void add_scaled(Graph& g, Nodes& sums, double factor, const Nodes& terms) {
  for (std::size_t i = 0; i < sums.size(); ++i)
    sums[i] = g.make(Op::add, sums[i], g.scaled(factor, terms[i]));
}

// The two half flights of BAOAB around its thermostat.
Nodes flight(Formulas& system, const Nodes& frictions) {
  Graph& g = system.graph;
  const Term h{&g, g.input(InputKind::step)};
  Nodes state;
  for (int i = 0; i < system.variables; ++i) state.push_back(g.input(InputKind::state, i));
  const auto here = [&](const Nodes& roots) {
    return substituted(g, roots, [&](Input input) {
      return input.kind == InputKind::state ? state[input.index] : no_node;
    });
  };
  const auto fly = [&] {
    const Nodes speeds = here(system.rhs);
    for (int i = 0; i < system.variables; ++i) {
      if (frictions[i] == no_node)
        state[i] = (Term{&g, state[i]} + h * 0.5 * Term{&g, speeds[i]}).id;
    }
  };
  fly();
  const Nodes kicks = here(system.diffusion);
  Nodes rates = frictions;
  std::replace(rates.begin(), rates.end(), no_node, g.constant(0));
  rates = here(rates);
  for (int i = 0; i < system.variables; ++i) {
    if (frictions[i] == no_node) continue;
    const Term fall = Term{&g, rates[i]} * h, loss = (-fall).through(Op::expm1);
    const Term share = select(fall == 0, h.number(1) - fall, loss * (loss + 2) / (fall * -2));
    state[i] = (Term{&g, state[i]} * (loss + 1) + share.through(Op::sqrt) * Term{&g, kicks[i]}).id;
  }
  fly();
  return state;
}

}  // namespace

void separate_noise(Formulas& system) {
  Graph& g = system.graph;
  const NodeId zero = g.constant(0);
  system.diffusion = tangents_of(g, system.rhs, [&](Input input) {
    return input.kind == InputKind::noise ? g.input(input.kind, input.index) : zero;
  });
  system.rhs = with_noises(g, system.rhs, [&](int /*which*/) { return zero; });
}

std::map<int, NodeId> by_noise(Graph& graph, NodeId linear) {
  // Backwards through sums and products, so that a sum over many noises costs no more than its
  // length.
  std::map<int, NodeId> factors;
  std::map<NodeId, NodeId, std::greater<>> open{{linear, graph.constant(1)}};
  NodeMap<bool> is_noisy;
  for (const NodeId id : graph.reachable({linear})) {
    const auto [a, b, c] = graph[id].args;
    is_noisy[id] =
        graph[id].is_input(InputKind::noise) || is_noisy[a] || is_noisy[b] || is_noisy[c];
  }
  const NodeId zero = graph.constant(0);
  while (!open.empty()) {
    const auto [id, factor] = *open.begin();
    open.erase(open.begin());
    const Node node = graph[id];
    if (node.is_input(InputKind::noise)) factors[node.input().index] = factor;
    for (int side = 0; side < 3; ++side) {
      if (!is_noisy[node.args[side]]) continue;
      const NodeId passed =
          node.op != Op::select
              ? graph.make(Op::multiply, factor, partial_derivative(graph, id, side))
              : graph.make(Op::select, node.args[0], side == 1 ? factor : zero,
                           side == 1 ? zero : factor);
      NodeId& sum = open.try_emplace(node.args[side], zero).first->second;
      sum = graph.make(Op::add, sum, passed);
    }
  }
  return factors;
}

Nodes drift_correction(Formulas& system) {
  Graph& g = system.graph;
  std::vector<std::map<int, NodeId>> rows;
  for (const NodeId row : system.diffusion) rows.push_back(by_noise(g, row));
  Nodes correction;
  for (const auto& row : rows) {
    Nodes terms;
    for (const auto& [noise, factor] : row) {
      const int own = noise;
      terms.push_back(tangents_of(g, {factor}, [&](Input input) {
        const bool is_moved = input.kind == InputKind::state && rows[input.index].count(own) > 0;
        return is_moved ? rows[input.index].at(own) : g.constant(0);
      })[0]);
    }
    correction.push_back(g.scaled(0.5, g.total(terms)));
  }
  return correction;
}

Nodes driven_rates(Formulas& system) {
  Graph& g = system.graph;
  Nodes rates = system.rhs;
  if (system.noises == 0) return rates;
  if (!system.is_stratonovich) add_scaled(g, rates, -1, drift_correction(system));
  add_scaled(g, rates, 1, with_noises(g, system.diffusion, [&](int j) {
               return g.constant(0.5 + std::fmod((j + 1) * 0.6180339887498949, 1.0));
             }));
  return rates;
}

bool is_additive(const Formulas& system) {
  return !system.graph.depends_on(system.diffusion, InputKind::state);
}

bool commutes(Formulas system, const std::vector<detail::Point>& starts, const Time& time) {
  if (system.noises == 1 || is_additive(system)) return true;
  Graph& g = system.graph;
  const Nodes other = with_noises(
      g, system.diffusion, [&](int j) { return g.input(InputKind::noise, system.noises + j); });
  const Tape one_way = make_tape(g, along(g, system.diffusion, other)),
             other_way = make_tape(g, along(g, other, system.diffusion));
  std::mt19937_64 engine(1);  // NOLINT(cert-msc51-cpp): plans must be reproducible
  const auto uniform = [&] { return static_cast<double>(engine() >> 11U) * 0x1p-53; };
  for (std::size_t trial = 0; trial < 64; ++trial) {
    // Parameters vary too, since a solver keeps its choice for later values.
    detail::Point point = starts[trial % starts.size()];
    point.t = time.start + uniform() * (time.end - time.start);
    for (std::vector<double>* values : {&point.x, &point.p}) {
      for (double& value : *values) {
        const double size = std::pow(trial % 2 == 0 ? 2 : 100, 2 * uniform() - 1);
        value = (std::isfinite(value) && value != 0 ? value : 1) * size *
                (trial % 4 == 3 && uniform() < 0.5 ? -1 : 1);
      }
    }
    InputValues inputs = inputs_at(point);
    inputs[InputKind::noise].resize(2 * static_cast<std::size_t>(system.noises));
    for (double& noise : inputs[InputKind::noise]) noise = uniform();
    const std::vector<double> a = evaluate(one_way, inputs), b = evaluate(other_way, inputs);
    for (std::size_t i = 0; i < a.size(); ++i) {
      if (std::abs(a[i] - b[i]) > 1e-9 * (std::abs(a[i]) + std::abs(b[i]))) return false;
    }
  }
  return true;
}

std::optional<Nodes> find_frictions(Formulas& system) {
  Graph& g = system.graph;
  const auto is_kicked = [&](Input input) {
    return input.kind == InputKind::state && !g.is_constant(system.diffusion[input.index], 0);
  };
  const auto is_position = [&](Input input) {
    return input.kind == InputKind::state && !is_kicked(input);
  };
  Nodes frictions(system.variables, no_node);
  if (reads_any(g, system.diffusion, is_kicked)) return std::nullopt;
  for (int i = 0; i < system.variables; ++i) {
    const Input own{InputKind::state, i};
    const Nodes rate = {system.rhs[i]};
    if (!is_kicked(own)) {
      if (reads_any(g, rate, is_position) || !reads_any(g, rate, is_kicked)) return std::nullopt;
      continue;
    }
    if (!is_linear_in(g, rate, is_kicked) ||
        reads_any(g, rate, [&](Input input) { return is_kicked(input) && !(input == own); }))
      return std::nullopt;
    frictions[i] =
        tangents_of(g, rate, [&](Input input) { return g.constant(input == own ? -1 : 0); })[0];
  }
  return std::count(frictions.begin(), frictions.end(), no_node) > 0 ? std::optional(frictions)
                                                                     : std::nullopt;
}

void suit_stepper(Formulas& system, const detail::StepperInfo& stepper) {
  Graph& g = system.graph;
  if (system.is_stratonovich != stepper.stratonovich)
    add_scaled(g, system.rhs, stepper.stratonovich ? -1 : 1, drift_correction(system));
  system.is_stratonovich = stepper.stratonovich;
  if (stepper.noise == detail::NoiseKind::commuting) {
    system.substep = system.diffusion;
    add_scaled(g, system.substep, 0.5, along(g, system.diffusion, system.diffusion));
  } else if (stepper.noise == detail::NoiseKind::langevin) {
    const Nodes frictions = *find_frictions(system);
    system.substep = flight(system, frictions);
    for (int i = 0; i < system.variables; ++i) {
      if (frictions[i] == no_node) continue;
      system.rhs[i] = substituted(g, {system.rhs[i]}, [&](Input input) {
        return input == Input{InputKind::state, i} ? g.constant(0) : no_node;
      })[0];
    }
  }
}

}  // namespace isoflow::host

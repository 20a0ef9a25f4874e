#include "graph/poles.hpp"

#include <algorithm>
#include <random>

#include "graph/tape.hpp"
#include "graph/term.hpp"

namespace isoflow::host {
namespace {

Term factors_above(Graph& graph, const NodeMap<Nodes>& users, NodeId node, int depth) {
  const Term one{&graph, graph.constant(1)};
  const auto found = users.find(node);
  if (found == users.end() || depth == 0 || found->second.size() > 8) return one;
  Term sum = one.number(0);
  for (const NodeId user : found->second) {
    if (user == no_node || graph[user].op != Op::multiply) return one;
    const auto args = graph[user].args;
    sum = sum + abs(Term{&graph, args[args[0] == node ? 1 : 0]}) *
                    factors_above(graph, users, user, depth - 1);
  }
  return sum;
}

// The two formulas along a line through a point, both drawn at random.
class RandomLine {
 public:
  RandomLine(const Tape& tape, std::minstd_rand& random) : tape_(tape) {
    const auto draw = [&] { return 0.5 + static_cast<double>(random() % 100'003) / 100'003; };
    for (const Instruction& step : tape.instructions) {
      const bool moves = step.kind == InputKind::time || step.kind == InputKind::state;
      if (step.op == Op::input)
        line_[{step.kind, static_cast<int>(step.value)}] = {draw(), moves ? 2 * draw() - 1.7 : 0};
    }
  }

  // The numerator and the denominator.
  std::pair<double, double> at(double s) const {
    std::vector<double> slots(tape_.slots);
    const Instruction* first = tape_.instructions.data();
    run_tape(
        first, first + tape_.instructions.size(),
        [&](InputKind kind, int index) {
          const auto& [point, slope] = line_.at({kind, index});
          return point + s * slope;
        },
        [&](int slot) -> double& { return slots[slot]; });
    return {slots[tape_.results[0]], slots[tape_.results[1]]};
  }

  // Of the denominator, by Newton's method with a bounded step. NaN if there is none near.
  double root() const {
    double s = 0;
    for (int iteration = 0; iteration < 200; ++iteration) {
      const double scale = 1 + std::abs(s), value = at(s).second;
      const double step = value * 1e-7 * scale / (at(s + 1e-7 * scale).second - value);
      if (value == 0 || std::abs(step) < 1e-15 * scale) return s;
      s -= std::clamp(step, -scale, scale);
    }
    return std::abs(at(s).second) < 1e-12 * std::abs(at(s + 0.01).second) ? s : std::nan("");
  }

 private:
  const Tape& tape_;
  std::map<Input, std::pair<double, double>> line_;
};

}  // namespace

NodeId numerator_of(Graph& graph, const NodeMap<Nodes>& users, NodeId node) {
  const Term above = factors_above(graph, users, node, 4);
  return (graph[node].op == Op::divide ? abs(Term{&graph, graph[node].args[0]}) * above : above).id;
}

bool vanish_together(Graph& graph, NodeId numerator, NodeId denominator) {
  constexpr std::size_t most_examined = 200;
  const Nodes parts = graph.reachable({numerator, denominator});
  if (graph.is_constant(numerator) || parts.size() > most_examined ||
      std::any_of(parts.begin(), parts.end(), [&](NodeId id) { return is_lookup(graph[id].op); }))
    return false;
  const Tape tape = make_tape(graph, {numerator, denominator});
  std::minstd_rand random(1);  // NOLINT(cert-*): the answer must not change from run to run
  int roots = 0;
  for (int trial = 0; trial < 8; ++trial) {
    const RandomLine line(tape, random);
    const double root = line.root();
    if (!std::isfinite(root)) continue;
    if (!(line.at(root).first < 1e-11 * line.at(root + 0.01 * (1 + std::abs(root))).first))
      return false;
    ++roots;
  }
  return roots >= 4;
}

}  // namespace isoflow::host

// Formulas as instructions for a small interpreter, which runs on the host or in a kernel. It
// serves wherever speed does not: drawing members and examining a system.
#pragma once

#include <isoflow/kernels/features/tables/tables.hpp>

#include "graph/graph.hpp"

namespace isoflow::host {

struct Instruction {
  Op op;
  InputKind kind;
  int target;   // a slot
  int args[3];  // slots
  double value;
};

struct Tape {
  std::vector<Instruction> instructions;
  std::vector<int> results;  // the slot of each root
  int slots = 0;
  std::shared_ptr<const std::vector<double>> tables;
};

Tape make_tape(const Graph& graph, const std::vector<NodeId>& roots);

// input(kind, index) is a value, and slots(i) a reference to slot i.
template <class Inputs, class Slots>
ISOFLOW_FUNCTION void run_tape(const Instruction* first, const Instruction* last, Inputs input,
                               Slots slots, const double* tables = nullptr) {
  for (const Instruction* at = first; at != last; ++at) {
    if (at->op == Op::constant) {
      slots(at->target) = at->value;
    } else if (at->op == Op::input) {
      slots(at->target) =
          at->kind == InputKind::ring ? 0 : input(at->kind, static_cast<int>(at->value));
    } else if (at->op == Op::past) {
      // A tape is at the start, where all the past is history.
      slots(at->target) =
          at->value == 0 ? input(InputKind::state, static_cast<int>(slots(at->args[2]))) : 0;
    } else if (at->op == Op::locate || at->op == Op::entry) {
      const auto slot = static_cast<int>(at->value);
      if (slot / 8 == past_table) {
        slots(at->target) = 1;
        continue;
      }
      slots(at->target) = detail::look_up(tables, slot / 8, at->op == Op::locate ? -1 : slot % 8,
                                          slots(at->args[0]));
    } else {
      slots(at->target) =
          apply(at->op, slots(at->args[0]),
                at->op == Op::small_power ? at->value : slots(at->args[1]), slots(at->args[2]));
    }
  }
}

using InputValues = std::map<InputKind, std::vector<double>>;

std::vector<double> evaluate(const Tape& tape, const InputValues& inputs);

}  // namespace isoflow::host

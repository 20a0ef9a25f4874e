#include "graph/tape.hpp"

namespace isoflow::host {

Tape make_tape(const Graph& graph, const std::vector<NodeId>& roots) {
  const std::vector<NodeId> order = graph.reachable(roots);
  NodeMap<int> uses_left;
  for (const NodeId root : roots) ++uses_left[root];
  for (const NodeId id : order) {
    for (const NodeId argument : graph[id].args) ++uses_left[argument];
  }

  // Slots are reused, so that a kernel needs few. Constants and inputs get theirs on first use.
  Tape tape;
  tape.tables = graph.tables;
  NodeMap<int> slot_of;
  std::vector<int> free_slots;
  const auto emit = [&](NodeId id, const int(&args)[3]) {
    if (free_slots.empty()) free_slots.push_back(tape.slots++);
    tape.instructions.push_back({graph[id].op,
                                 graph[id].kind,
                                 free_slots.back(),
                                 {args[0], args[1], args[2]},
                                 graph[id].value});
    slot_of[id] = free_slots.back();
    free_slots.pop_back();
  };
  const auto slot = [&](NodeId id) {
    if (slot_of.count(id) == 0) emit(id, {0, 0, 0});
    return slot_of[id];
  };
  for (const NodeId id : order) {
    const auto& args = graph[id].args;
    if (args[0] == no_node) continue;
    int from[3];
    for (int i = 0; i < 3; ++i) from[i] = slot(args[args[i] == no_node ? 0 : i]);
    for (const NodeId argument : args) {
      if (argument != no_node && --uses_left[argument] == 0)
        free_slots.push_back(slot_of[argument]);
    }
    emit(id, from);
  }
  for (const NodeId root : roots) tape.results.push_back(slot(root));
  return tape;
}

std::vector<double> evaluate(const Tape& tape, const InputValues& inputs) {
  std::vector<double> slots(tape.slots);
  const Instruction* first = tape.instructions.data();
  run_tape(
      first, first + tape.instructions.size(),
      [&](InputKind kind, int index) { return inputs.at(kind)[index]; },
      [&](int slot) -> double& { return slots[slot]; },
      tape.tables ? tape.tables->data() : nullptr);
  std::vector<double> results;
  results.reserve(tape.results.size());
  for (const int slot : tape.results) results.push_back(slots[slot]);
  return results;
}

}  // namespace isoflow::host

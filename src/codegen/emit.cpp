#include "codegen/emit.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

namespace isoflow::host {
namespace {

const char* infix_of(Op op) {
  switch (op) {
    case Op::add: return "+";
    case Op::subtract: return "-";
    case Op::multiply: return "*";
    case Op::divide: return "/";
    case Op::less: return "<";
    case Op::less_equal: return "<=";
    case Op::equal: return "==";
    case Op::not_equal: return "!=";
    case Op::both: return "&&";
    case Op::either: return "||";
    default: return nullptr;
  }
}

const char* function_of(Op op) {
  switch (op) {
#define ISOFLOW_CASE(name) \
  case Op::name: return #name;
    ISOFLOW_FORMULA_FUNCTIONS(ISOFLOW_CASE)
    ISOFLOW_CASE(pow)
    ISOFLOW_CASE(atan2)
    ISOFLOW_CASE(inverse_sqrt)
#undef ISOFLOW_CASE
    default: return "select";
  }
}

bool is_bounded(Op op) {
  return op == Op::sin || op == Op::cos || op == Op::tanh || op == Op::erf || op == Op::erfc ||
         op == Op::atan || op == Op::atan2 || op == Op::exp || op == Op::sign || is_condition(op);
}

// The nodes to compute in the time's precision.
std::set<NodeId> wide_nodes(const Graph& graph, const Nodes& order) {
  std::set<NodeId> wide, large, of_state;
  const auto any_in = [](const Node& node, const std::set<NodeId>& set) {
    return std::any_of(node.args.begin(), node.args.end(),
                       [&](NodeId a) { return set.count(a) > 0; });
  };
  for (const NodeId id : order) {
    const Node& node = graph[id];
    if (any_in(node, of_state) || (node.op == Op::input && is_of_state(node.kind)))
      of_state.insert(id);
    // A product with the state has no more digits than that.
    if (!node.is_input(InputKind::time) &&
        (!any_in(node, large) || (node.op == Op::multiply && of_state.count(id) > 0)))
      continue;
    wide.insert(id);
    if (!is_bounded(node.op)) large.insert(id);
  }
  // So are the constants of those, such as the 24·m of t − 24·m.
  for (auto id = order.rbegin(); id != order.rend(); ++id) {
    if (wide.count(*id) == 0) continue;
    for (const NodeId argument : graph[*id].args) {
      if (argument != no_node && of_state.count(argument) == 0 && graph[argument].op != Op::input)
        wide.insert(argument);
    }
  }
  return wide;
}

// Each value comes just before its first use, so that few are held at once.
Nodes depth_first(const Graph& graph, const Nodes& roots) {
  Nodes order;
  std::set<NodeId> seen{no_node};
  std::vector<std::pair<NodeId, std::size_t>> path;  // with the argument that is next
  for (const NodeId root : roots) {
    if (seen.insert(root).second) path.emplace_back(root, 0);
    while (!path.empty()) {
      auto& [id, next] = path.back();
      if (next == graph[id].args.size()) {
        order.push_back(id);
        path.pop_back();
      } else if (const NodeId argument = graph[id].args[next++]; seen.insert(argument).second) {
        path.emplace_back(argument, 0);
      }
    }
  }
  return order;
}

class Emitter {
 public:
  Emitter(const Graph& graph, const Nodes& roots, const Nodes& order, const InputNames& input_name)
      : graph_(graph), input_name_(input_name), wide_(wide_nodes(graph, order)) {
    for (const NodeId root : roots) ++uses_[root];
    for (const NodeId id : order) {
      by_argument_[{graph[id].op, graph[id].args[0]}] = id;
      for (const NodeId argument : graph[id].args) ++uses_[argument];
    }
    for (const NodeId id : order) note_inverse_cube(id);
    for (const NodeId id : order) {
      if (folded_.count(id) > 0) {
        code.cost += cost_of(graph[id].op);
      } else if (!graph.is_constant(id) && name_.count(id) == 0) {
        emit(id);
      }
      known_at[id] = code.statements.size();
    }
  }

  EmittedCode code;
  std::map<NodeId, std::size_t> known_at;

  // The node's value for an operation in `type`.
  std::string as(const char* type, NodeId id) const {
    if (graph_.is_constant(id)) return fmt::format("{}({})", type, literal(graph_[id].value));
    if (type[0] == type_of(id)[0]) return name_.at(id);
    return fmt::format("isoflow::detail::{}<{}>({})",
                       is_condition(graph_[id].op) ? "mask_for" : "convert", type, name_.at(id));
  }

 private:
  const char* type_of(NodeId id) const { return wide_.count(id) > 0 ? "W" : "T"; }
  std::string declare(NodeId id) { return name_[id] = fmt::format("v{}", name_.size()); }

  // r·r² for r = 1/√u is one call, if nothing else needs r.
  void note_inverse_cube(NodeId id) {
    const Node& node = graph_[id];
    if (node.op != Op::multiply) return;
    const auto [root, square] = std::minmax(node.args[0], node.args[1]);
    const Node& even = graph_[square];
    const bool is_cube = graph_[root].op == Op::inverse_sqrt && even.op == Op::multiply &&
                         even.args[0] == root && even.args[1] == root;
    if (!is_cube || uses_[root] != 3 || uses_[square] != 1) return;
    base_of_cube_[id] = graph_[root].args[0];
    folded_.insert({root, square});
  }

  void emit(NodeId id) {
    const Node& node = graph_[id];
    const auto [a, b, c] = node.args;
    const char* type = type_of(id);
    const bool circular = node.op == Op::sin || node.op == Op::cos;
    code.cost += cost_of(node.op);
    if (circular && by_argument_.count({Op::sin, a}) + by_argument_.count({Op::cos, a}) == 2 &&
        wide_.count(by_argument_[{Op::sin, a}]) == wide_.count(by_argument_[{Op::cos, a}])) {
      const std::string sine = declare(by_argument_[{Op::sin, a}]);
      const std::string cosine = declare(by_argument_[{Op::cos, a}]);
      code.statements += fmt::format("    {3} {0}, {1};\n    sin_cos({2}, {0}, {1});\n", sine,
                                     cosine, as(type, a), type);
      return;
    }
    std::string value;
    if (node.op == Op::input) {
      value = input_name_(node.input());
      if (node.kind == InputKind::state && uses_[id] > 2) value = "in_registers(" + value + ")";
    } else if (base_of_cube_.count(id) > 0) {
      value = fmt::format("inverse_sqrt_cubed({})", as(type, base_of_cube_[id]));
    } else if (node.op == Op::past) {
      value = fmt::format("isoflow::detail::look_back<OwnSystem, {}>(past, {}, {}, {})", node.value,
                          as(type, a), as(type, b), as(type, c));
    } else if (is_lookup(node.op) && node.value >= table_slot(past_table, 0)) {
      value = node.op == Op::locate ? fmt::format("isoflow::detail::locate_in_past(past, {}, {})",
                                                  as(type, a), as(type, b))
                                    : fmt::format("isoflow::detail::entry_of_past(past, {}, {})",
                                                  static_cast<int>(node.value) % 8, as(type, a));
    } else if (is_lookup(node.op)) {
      const auto slot = static_cast<int>(node.value);
      value = fmt::format("isoflow::detail::look_up(tables, {}, {}, {})", slot / 8,
                          node.op == Op::locate ? -1 : slot % 8, as(type, a));
    } else if (node.op == Op::multiply && graph_.is_constant(a, -1)) {
      value = "-" + as(type, b);
    } else if (const char* infix = infix_of(node.op)) {
      value = fmt::format("{} {} {}", as(type, a), infix, as(type, b));
    } else {
      value = fmt::format("{}({}{}{})", function_of(node.op), as(type, a),
                          b == no_node ? "" : ", " + as(type, b),
                          c == no_node ? "" : ", " + as(type, c));
    }
    code.statements += fmt::format("    const {} {} = {};\n", is_condition(node.op) ? "auto" : type,
                                   declare(id), value);
  }

  const Graph& graph_;
  const InputNames& input_name_;
  std::set<NodeId> wide_;
  std::map<NodeId, int> uses_;
  std::map<NodeId, NodeId> base_of_cube_;
  std::set<NodeId> folded_;  // into those cubes
  std::map<std::pair<Op, NodeId>, NodeId> by_argument_;
  std::map<NodeId, std::string> name_;
};

}  // namespace

std::string literal(double value) {
  if (std::isnan(value)) return "isoflow::detail::not_a_number";
  if (std::isinf(value))
    return value > 0 ? "isoflow::detail::infinity" : "-isoflow::detail::infinity";
  return fmt::format("{:a}", value);
}

int cost_of(Op op) {
  switch (op) {
    case Op::input: return 0;
    case Op::select:
    case Op::abs:
    case Op::floor: return 1;
    case Op::sign: return 4;
    case Op::divide: return 5;
    case Op::sqrt: return 10;
    case Op::inverse_sqrt: return 15;
    case Op::exp: return 25;
    case Op::sin:
    case Op::cos:
    case Op::log:
    case Op::expm1:
    case Op::sinh:
    case Op::cosh:
    case Op::tanh: return 32;
    default: return infix_of(op) != nullptr ? 1 : 80;
  }
}

EmittedCode emit_code(Graph& graph, const std::vector<NodeId>& roots,
                      const InputNames& input_name) {
  const Nodes lowered = graph.lowered(roots);
  const Nodes order = depth_first(graph, lowered);
  Emitter emitter(graph, lowered, order, input_name);
  for (const NodeId root : lowered) {
    emitter.code.results.push_back(emitter.as("T", root));
    emitter.code.known_at.push_back(emitter.known_at[root]);
  }
  return emitter.code;
}

}  // namespace isoflow::host

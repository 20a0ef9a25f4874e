#include "formula/emit.hpp"

#include <fmt/format.h>

namespace isoflow::host {
namespace {

std::string literal(double value) {
  if (std::isnan(value)) return "T(isoflow::detail::not_a_number)";
  if (std::isinf(value))
    return value > 0 ? "T(isoflow::detail::infinity)" : "T(-isoflow::detail::infinity)";
  return fmt::format("T({:a})", value);
}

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

}  // namespace

EmittedCode emit_code(Graph& graph, const std::vector<NodeId>& roots,
                      const std::function<std::string(int)>& input_name) {
  const std::vector<NodeId> lowered = graph.lowered(roots);
  const std::vector<NodeId> order = graph.reachable(lowered);
  std::map<std::pair<Op, NodeId>, NodeId> by_argument;
  for (const NodeId id : order) by_argument[{graph[id].op, graph[id].args[0]}] = id;

  EmittedCode code;
  std::map<NodeId, std::string> name;
  const auto declare = [&](NodeId id) { return name[id] = fmt::format("v{}", name.size()); };
  for (const NodeId id : order) {
    const Node& node = graph[id];
    const auto [a, b, c] = node.args;
    if (name.count(id) > 0) continue;
    if (node.op == Op::constant) {
      name[id] = literal(node.value);
      continue;
    }
    const bool circular = node.op == Op::sin || node.op == Op::cos;
    code.cost += circular ? 25 : infix_of(node.op) != nullptr || node.op == Op::input ? 1 : 6;
    if (circular && by_argument.count({Op::sin, a}) + by_argument.count({Op::cos, a}) == 2) {
      const std::string sine = declare(by_argument[{Op::sin, a}]);
      const std::string cosine = declare(by_argument[{Op::cos, a}]);
      code.statements +=
          fmt::format("    T {0}, {1};\n    sin_cos({2}, {0}, {1});\n", sine, cosine, name[a]);
      continue;
    }
    std::string value;
    if (node.op == Op::input) {
      value = input_name(static_cast<int>(node.value));
    } else if (node.op == Op::multiply && graph.is_constant(a, -1)) {
      value = "-" + name[b];
    } else if (const char* infix = infix_of(node.op)) {
      value = fmt::format("{} {} {}", name[a], infix, name[b]);
    } else {
      value = fmt::format("{}({}{}{})", function_of(node.op), name[a],
                          b == no_node ? "" : ", " + name[b], c == no_node ? "" : ", " + name[c]);
    }
    code.statements += fmt::format("    const {} {} = {};\n", is_condition(node.op) ? "auto" : "T",
                                   declare(id), value);
  }
  for (const NodeId root : lowered) code.results.push_back(name[root]);
  return code;
}

}  // namespace isoflow::host

#include "codegen/function_writer.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <stdexcept>

namespace isoflow::host {
namespace {

// The time to compile straight code grows faster than its length.
constexpr int most_straight_instructions = 2500;

// The result, if there is one, comes last, with a target of −1.
Nodes roots_of(const Case& entry, std::vector<int>& targets) {
  Nodes roots;
  for (std::size_t i = 0; i < entry.outputs.size(); ++i) {
    if (entry.outputs[i] != no_node)
      roots.push_back(entry.outputs[i]), targets.push_back(static_cast<int>(i));
  }
  if (entry.result != no_node) roots.push_back(entry.result), targets.push_back(-1);
  return roots;
}

}  // namespace

std::string signature_of(const char* name) {
  return fmt::format("void {}(Time<T> t, const T* x, const T* p, T* out)", name);
}

void FunctionWriter::constant(const char* name, std::size_t value) {
  text += fmt::format("  static constexpr int {} = {};\n", name, value);
}

Place FunctionWriter::place_of(Input input) const {
  switch (input.kind) {
    case InputKind::time: return {input.index == 0 ? "t" : "end", -1};
    case InputKind::state: return {"x", input.index};
    case InputKind::parameter: return {"p", input.index};
    case InputKind::scale: return {"p", system_.parameters + input.index};
    case InputKind::cell: return {"p", system_.parameters + extras_.cells_at() + input.index};
    case InputKind::mode: return {"p", system_.parameters + extras_.modes_at() + input.index};
    case InputKind::ring: return {"p", system_.parameters + extras_.ring_at()};
    case InputKind::noise: return {"noise", input.index};
    case InputKind::step: return {"h", -1};
    case InputKind::datum: return {"d", input.index};
    case InputKind::direction: return {"direction", -1};
    case InputKind::cause: return {"cause", -1};
    case InputKind::rate: return {"f", input.index};
    case InputKind::end_state: return {"y", input.index};
    case InputKind::low: return {"low", input.index};
    case InputKind::high: return {"high", input.index};
    case InputKind::origin: return {"initial", -1};
    case InputKind::image: return {"y", input.index};
    case InputKind::delay: return {"delays", input.index};
    case InputKind::shift: return {"shift", -1};
    case InputKind::factor: return {"w", input.index};
    case InputKind::right_side: return {"out", input.index};
    case InputKind::solution: return {"k", input.index};
    case InputKind::slack: return {"s", input.index};
    case InputKind::lagged:
    case InputKind::accumulator:
    case InputKind::column: break;
  }
  throw std::logic_error("a kernel has no such input");
}

InputNames FunctionWriter::input_names() const {
  return [this](Input input) { return place_of(input).text(); };
}

void FunctionWriter::function_if_any(const char* name, const Nodes& outputs) {
  if (!outputs.empty()) function(signature_of(name), {{no_node, outputs}});
}

void FunctionWriter::list(const char* declaration, const std::vector<std::string>& values) {
  text += fmt::format("  ISOFLOW_FUNCTION static constexpr {}(int which) {{\n", declaration);
  for (std::size_t i = 0; i < values.size(); ++i)
    text += fmt::format("    if (which == {}) return {};\n", i, values[i]);
  text += "    return {};\n  }\n";
}

void FunctionWriter::table(const char* name, const std::vector<int>& numbers) {
  text += fmt::format(
      "  ISOFLOW_FUNCTION static const int* {}() {{\n    static constexpr int numbers[] = "
      "{{{}}};\n    return numbers;\n  }}\n",
      name, fmt::join(numbers, ","));
}

bool FunctionWriter::wants_loops(const std::vector<Case>& cases) const {
  constexpr std::size_t most_nodes = 200;  // of a system that has loops anyway
  Nodes roots;
  std::vector<int> targets;
  for (const Case& entry : cases) {
    for (const NodeId root : roots_of(entry, targets)) roots.push_back(root);
  }
  Graph& graph = system_.graph;
  if (loops_ && graph.reachable(roots).size() > most_nodes) return true;
  int cost = 0;
  for (const NodeId id : graph.reachable(graph.lowered(roots))) cost += cost_of(graph[id].op);
  return cost > most_straight_instructions;
}

void FunctionWriter::function(const std::string& signature, const std::vector<Case>& cases) {
  if (wants_loops(cases)) return looped_function(signature, cases, Calls::sometimes);
  plain_function(signature, cases, system_.graph);
}

void FunctionWriter::shared_function(const std::string& signature, const std::vector<Case>& cases,
                                     Calls calls) {
  if (!loops_ && wants_loops(cases)) return looped_function(signature, cases, calls);
  if (!loops_) return plain_function(signature, cases, system_.graph, true);
  looped_function(std::string(signature).insert(signature.find('(') + 1, "Team team, "), cases,
                  calls, true);
}

void FunctionWriter::plain_function(const std::string& signature, const std::vector<Case>& cases,
                                    Graph& graph, bool is_apart) {
  // Longer ones are called, since a dozen inlined copies would take minutes to compile.
  constexpr int most_inlined = 150;
  std::vector<std::string> bodies;
  int cost = 0;
  for (const Case& entry : cases) {
    std::vector<int> targets;
    const EmittedCode code = emit_code(graph, roots_of(entry, targets), input_names());
    cost += code.cost;
    std::string& body = bodies.emplace_back();
    std::size_t written = 0;
    const auto write_up_to = [&](std::size_t end) {
      if (end > written) body.append(code.statements, written, end - written), written = end;
    };
    for (std::size_t i = 0; i < targets.size(); ++i) {
      write_up_to(is_apart ? code.known_at[i] : code.statements.size());
      if (targets[i] >= 0) body += fmt::format("    out[{}] = {};\n", targets[i], code.results[i]);
    }
    write_up_to(code.statements.size());
    body += fmt::format("    return {};\n", entry.result == no_node ? "" : code.results.back());
  }
  define("class T", signature, bodies,
         cost > most_inlined ? "ISOFLOW_OUTLINED" : "ISOFLOW_FUNCTION");
}

void FunctionWriter::looped_function(const std::string& signature, const std::vector<Case>& cases,
                                     Calls calls, bool takes_team) {
  std::vector<std::string> bodies;
  int cost = 0;
  for (const Case& entry : cases) {
    std::vector<int> targets;
    const Nodes roots = roots_of(entry, targets);
    // Without a team the scratch is on the stack, which a GPU has little of. What runs on
    // every step still stores what it shares, such as a stencil's fluxes.
    const EmittedLoops code = emit_loops(
        system_.graph, roots, targets, [&](Input input) { return place_of(input); },
        takes_team || calls == Calls::always ? 4 : 200, takes_team ? warps_ : 1);
    cost += code.cost;
    int& most = takes_team ? scratch : stack_scratch;
    most = std::max(most, code.scratch);
    bodies.push_back(fmt::format(
        fmt::runtime(
            takes_team
                ? "    T* const w = team.template block<T, 1>({})[0];\n{}    return {};\n"
                : "    const isoflow::detail::SerialLoops team;\n    T w[{}];\n{}    return {};\n"),
        code.scratch, code.statements, entry.result == no_node ? "" : "w[0]"));
  }
  define(takes_team ? "class T, class Team" : "class T", signature, bodies,
         calls == Calls::seldom && cost > most_straight_instructions ? "ISOFLOW_SELDOM"
                                                                     : "ISOFLOW_OUTLINED");
}

void FunctionWriter::define(const char* parameters, const std::string& signature,
                            const std::vector<std::string>& bodies, const char* annotation) {
  text += fmt::format(
      "  template <{}>\n  {} {} const {{\n   using namespace isoflow::math;\n   using W = "
      "Time<T>;\n",
      parameters, annotation, signature);
  for (std::size_t i = 0; i < bodies.size(); ++i)
    text +=
        fmt::format("   {}{{\n{}   }}\n",
                    i + 1 < bodies.size() ? fmt::format("if (which == {}) ", i) : "", bodies[i]);
  text += "  }\n";
}

}  // namespace isoflow::host

// Bounds on formulas over a step: tests for narrow features, and the ranges of what is searched.
#include <fmt/format.h>

#include <algorithm>

#include "codegen/struct_writer.hpp"
#include "graph/branches.hpp"
#include "graph/enclosure.hpp"
#include "graph/narrow_features.hpp"
#include "problem/delays.hpp"

namespace isoflow::host {
namespace {

void write_tests(StructWriter& out, const char* place, const NarrowFeatureTests& tests) {
  if (tests.found == no_node) return;
  const auto signature = [&](const char* verb) {
    return fmt::format(
        "T {}_{}(Time<T> t, Time<T> end, const T* x, const T* y, const T* low, const T* high, "
        "const T* p)",
        verb, place);
  };
  out.constant(fmt::format("narrow_{}", place).c_str(), 1);
  out.shared_function(signature("suspects"), {{tests.suspected, {}}});
  out.shared_function(signature("finds"), {{tests.found, {}}}, StructWriter::Calls::seldom);
}

void write_ranges(StructWriter& out, const Nodes& functions) {
  const Nodes smooth = without_fallbacks(out.graph, functions);
  Enclosures all =
      enclose(out.graph, smooth, [&](Input input) { return over_step(out.graph, input); });
  Nodes bounds;
  for (const NodeId function : smooth)
    bounds.insert(bounds.end(), {all[function].low.id, all[function].high.id});
  out.constant("has_ranges", 1);
  out.function(
      "void ranges(Time<T> t, Time<T> end, const T* low, const T* high, const T* p, T* out)",
      {{no_node, bounds}});
}

// Whether the state can leave the formulas' domain, as under a square root that may turn negative.
bool has_edges(Graph& graph, const Nodes& rates) {
  Enclosures everywhere = enclose_everywhere(graph, rates);
  const Nodes parts = graph.reachable(rates);
  return std::any_of(parts.begin(), parts.end(), [&](NodeId id) {
    const Node& node = graph[id];
    if (!has_domain(node)) return false;
    const bool is_power = node.op == Op::pow || node.op == Op::small_power;
    return !(is_power && graph[everywhere[node.args[0]].low.id].value >= 0) &&
           graph.depends_on({node.args[0]}, InputKind::state);
  });
}

}  // namespace

void write_enclosures(StructWriter& out) {
  if (out.extras.noises > 0) return;  // no smooth curve bounds a noisy step
  const Formulas& system = out.system;
  // The past is taken to be as rough as the present.
  const auto present = [&](const Nodes& roots) {
    return out.extras.lagged > 0 ? without_past(out.graph, roots) : roots;
  };
  const Nodes rates = present(
      Nodes(system.rhs.begin(),
            system.rhs.begin() +
                (system.rhs.empty() || system.rhs[0] == no_node ? 0 : out.extras.variables)));
  Nodes stepped = out.extends_built_in() ? Nodes{} : rates;
  if (has_edges(out.graph, stepped)) out.constant("has_edges", 1);
  stepped.insert(stepped.end(), system.integrands.begin(), system.integrands.end());
  write_tests(out, "in_step",
              test_narrow_features(out.graph, present(stepped), rates, SampledBy::stepper));

  Nodes searched = out.switches.crossings;
  for (const Nodes& more : {out.switches.margins, system.peaks})
    searched.insert(searched.end(), more.begin(), more.end());
  if (searched.empty()) return;
  write_tests(out, "in_search",
              test_narrow_features(out.graph, present(searched), rates, SampledBy::search));
  if (!reads_past(out.graph, searched)) write_ranges(out, searched);
}

}  // namespace isoflow::host

#include "compile/generate.hpp"

#include <fmt/format.h>

#include "formula/derivative.hpp"
#include "formula/emit.hpp"
#include "formula/features.hpp"
#include "systems/switches.hpp"

namespace isoflow::host {
namespace {

class StructWriter {
 public:
  explicit StructWriter(const SystemModel& model) : model_(model), system_(model.typed) {}

  std::string write() {
    const bool extends = model_.is_built_in();
    text_ = fmt::format("namespace {{\nstruct OwnSystem {}{{\n",
                        extends ? ": " + model_.type + " " : "");
    // Time stays in double in single precision, unless the struct extends one that takes it as T.
    const bool wide_time = !extends && uses_time();
    constant("wide_time", wide_time ? 1 : 0);
    text_ += fmt::format("  template <class T>\n  using Time = {};\n",
                         wide_time ? "isoflow::detail::WideOf<T>" : "T");
    constant("events", system_.events.size());
    constant("observables", system_.observables.size());
    if (!extends) write_equations();
    if (!system_.observables.empty())
      function("void observe(Time<T> t, const T* x, const T* p, T* out)",
               {{no_node, system_.observables}});
    if (!system_.events.empty() || !switches_.guards.empty()) write_events();
    write_landmarks();
    return text_ + "};\n}  // namespace\n";
  }

 private:
  bool uses_time() const {
    Nodes roots = system_.rhs;
    roots.insert(roots.end(), system_.events.begin(), system_.events.end());
    for (const FormulaInvariant& invariant : system_.invariants)
      roots.insert(roots.end(), {invariant.value, invariant.target});
    return system_.graph.depends_on(roots, FormulaSystem::time_input, 1);
  }

  void write_equations() {
    constant("variables", system_.variables);
    switches_ = freeze_switches(system_).value_or(Switches{});
    constant("parameters", system_.parameters + switches_.modes.size());
    constant("modes", switches_.modes.size());
    constant("switches", switches_.guards.size());
    if (!switches_.modes.empty())
      function("void mode_values(Time<T> t, const T* x, const T* p, T* out)",
               {{no_node, switches_.modes}});
    constant("invariants", system_.invariants.size());
    function("void rhs(Time<T> t, const T* x, const T* p, T* out)", {{no_node, system_.rhs}});
    if (!system_.invariants.empty()) write_invariants();
    if (system_.step_density != no_node)
      function("T step_density(const T* x, const T* p)", {{system_.step_density, {}}});
    if (const auto momenta = find_momenta(system_)) {
      constant("separable", 1);
      std::string flags;
      for (const bool momentum : *momenta) flags += momentum ? '1' : '0';
      text_ += fmt::format(
          "  ISOFLOW_FUNCTION static bool is_momentum(int i) {{ return \"{}\"[i] == '1'; }}\n",
          flags);
    }
  }

  // What a function returns and what it writes to `out`, for one value of `which`.
  struct Case {
    NodeId result;
    Nodes outputs;
  };

  void constant(const char* name, std::size_t value) {
    text_ += fmt::format("  static constexpr int {} = {};\n", name, value);
  }

  void write_invariants() {
    std::vector<Case> values, gradients, targets, maps, inverses;
    bool any_target = false;
    bool any_map = false;
    for (const FormulaInvariant& invariant : system_.invariants) {
      const Nodes slopes = derivatives(system_.graph, invariant.value, 1 + system_.variables);
      values.push_back({invariant.value, {}});
      gradients.push_back({invariant.value, {slopes.begin() + 1, slopes.end()}});
      targets.push_back({invariant.target == no_node ? system_.graph.input(system_.initial_input())
                                                     : invariant.target,
                         {}});
      maps.push_back({no_node, invariant.map});
      inverses.push_back({no_node, invariant.inverse});
      any_target = any_target || invariant.target != no_node;
      any_map = any_map || !invariant.map.empty();
    }
    function("T invariant(int which, Time<T> t, const T* x, const T* p)", values);
    function("T gradient(int which, Time<T> t, const T* x, const T* p, T* out)", gradients);
    if (any_target) function("T target(int which, Time<T> t, T initial, const T* p)", targets);
    if (!any_map) return;
    function("void map(int which, Time<T> t, const T* x, const T* p, T* out)", maps);
    function("void inverse(int which, Time<T> t, const T* y, const T* x, const T* p, T* out)",
             inverses);
  }

  void write_events() {
    Nodes watched = system_.events;
    watched.insert(watched.end(), switches_.guards.begin(), switches_.guards.end());
    function("void event_values(Time<T> t, const T* x, const T* p, T* out)", {{no_node, watched}});
    Nodes sides;
    for (const NodeId event : system_.events) sides.push_back(side_of_cuts(system_.graph, event));
    if (!std::all_of(sides.begin(), sides.end(),
                     [&](NodeId id) { return system_.graph.is_constant(id); }))
      function("void event_cuts(Time<T> t, const T* x, const T* p, T* out)", {{no_node, sides}});
    text_ += "  ISOFLOW_FUNCTION static isoflow::EventRule event_rule(int which) {\n";
    int which = 0;
    for (const EventRule& rule : system_.event_rules)
      text_ += fmt::format("    if (which == {}) return {{{}, {}}};\n", which++, rule.direction,
                           rule.stop);
    text_ += "    return {};\n  }\n";
  }

  void write_landmarks() {
    Nodes roots = system_.rhs;
    for (const Nodes* more : {&system_.events, &switches_.guards})
      roots.insert(roots.end(), more->begin(), more->end());
    const Nodes landmarks = find_landmarks(system_.graph, roots, system_.parameter_input(0));
    constant("landmarks", landmarks.size());
    if (!landmarks.empty())
      function("void landmark_values(Time<T> t, const T* x, const T* p, T* out)",
               {{no_node, landmarks}});
  }

  std::string input_name(int input) const {
    if (input >= system_.mode_input(0))
      return fmt::format("p[{}]", system_.parameters + input - system_.mode_input(0));
    if (input == FormulaSystem::time_input) return "t";
    if (input < system_.parameter_input(0))
      return fmt::format("x[{}]", input - FormulaSystem::state_input(0));
    if (input < system_.initial_input())
      return fmt::format("p[{}]", input - system_.parameter_input(0));
    return input == system_.initial_input() ? "initial"
                                            : fmt::format("y[{}]", input - system_.image_input(0));
  }

  void function(const char* signature, const std::vector<Case>& cases) {
    // Longer ones are called, since a dozen inlined copies would take minutes to compile.
    constexpr int most_inlined = 150;
    std::string body;
    int cost = 0;
    for (const Case& entry : cases) {
      Nodes roots = entry.outputs;
      if (entry.result != no_node) roots.push_back(entry.result);
      const EmittedCode code = emit_code(
          system_.graph, roots, [&](int input) { return input_name(input); }, system_.variables);
      cost += code.cost;
      body += &entry == &cases.back()
                  ? "   {\n"
                  : fmt::format("   if (which == {}) {{\n", &entry - cases.data());
      body += code.statements;
      for (std::size_t i = 0; i < entry.outputs.size(); ++i)
        body += fmt::format("    out[{}] = {};\n", i, code.results[i]);
      body += fmt::format("    return {};\n   }}\n",
                          entry.result == no_node ? "" : code.results.back());
    }
    text_ += fmt::format(
        "  template <class T>\n  {} {} const {{\n   using namespace isoflow::math;\n   using W = "
        "Time<T>;\n{}  }}\n",
        cost > most_inlined ? "ISOFLOW_OUTLINED" : "ISOFLOW_FUNCTION", signature, body);
  }

  const SystemModel& model_;
  FormulaSystem system_;  // a copy, since derivatives add to its graph
  Switches switches_;
  std::string text_;
};

}  // namespace

std::string generate_struct(const SystemModel& system) { return StructWriter(system).write(); }

}  // namespace isoflow::host

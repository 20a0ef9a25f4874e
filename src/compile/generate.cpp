#include "compile/generate.hpp"

#include <fmt/format.h>

#include "formula/derivative.hpp"
#include "formula/emit_series.hpp"
#include "formula/exponentials.hpp"
#include "formula/features.hpp"
#include "systems/second_order.hpp"
#include "systems/switches.hpp"

namespace isoflow::host {
namespace {

constexpr int most_unrolled_coefficients = 256;

class StructWriter {
 public:
  StructWriter(const SystemModel& model, const MethodSpec& method) : model_(model), method_(method), system_(model.typed) {}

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
    if (method_.series_order > 0) write_series();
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
    rates_ = share_exponentials(system_.graph, system_.rhs, method_.single_precision);
    function("void rhs(Time<T> t, const T* x, const T* p, T* out)", {{no_node, rates_}});
    if (!system_.invariants.empty()) write_invariants();
    if (system_.step_density != no_node)
      function("T step_density(const T* x, const T* p)", {{system_.step_density, {}}});
    if (method_.stepper->info.splits) write_halves(*find_momenta(model_.typed));
    if (method_.stepper->info.second_order)
      write_halves(find_second_order_form(model_.typed, model_.description().variables).momenta);
  }

  void write_halves(const std::vector<bool>& momenta) {
    std::string flags;
    Nodes halves[2] = {Nodes(momenta.size(), no_node), Nodes(momenta.size(), no_node)};
    for (std::size_t i = 0; i < momenta.size(); ++i) {
      flags += momenta[i] ? '1' : '0';
      halves[momenta[i] ? 1 : 0][i] = rates_[i];
    }
    function("void position_rates(Time<T> t, const T* x, const T* p, T* out)", {{no_node, halves[0]}});
    function("void momentum_rates(Time<T> t, const T* x, const T* p, T* out)", {{no_node, halves[1]}});
    if (flags != std::string(flags.size() / 2, '0') + std::string(flags.size() / 2, '1')) {
      text_ += fmt::format(
          "  ISOFLOW_FUNCTION static bool is_momentum(int i) {{ return \"{}\"[i] == '1'; }}\n",
          flags);
    }
  }

  void write_series() {
    if (model_.is_built_in()) rates_ = model_.tracer->rhs(system_);
    const SeriesPlan plan = plan_series(system_.graph, rates_, method_.single_precision);
    const int scalars = (method_.series_order + 2) * (plan.width() + 24);
    const bool unrolled = plan.width() * method_.series_order <= most_unrolled_coefficients;
    constant("series_order", method_.series_order);
    constant("series_width", plan.width());
    // Few convolutions leave the processor waiting; many outgrow its registers and first cache.
    constant("interleaving", plan.operations(12) < 700 ? 2 : 1);
    text_ += fmt::format("  static constexpr int work_vectors = {} + {};\n",
                         scalars / system_.variables + 1,
                         model_.is_built_in() ? "isoflow::detail::work_vectors<" + model_.type + ">" : "0");
    text_ += fmt::format(
        "  template <class T, class K>\n  {} void series(Time<T> t, T unit, const T* x, const T* p, "
        "K& k) const {{\n   using namespace isoflow::math;\n   using W = Time<T>;\n{}  }}\n",
        unrolled ? "ISOFLOW_FUNCTION" : "ISOFLOW_OUTLINED",
        emit_series(system_.graph, plan, method_.series_order,
                    unrolled ? "ISOFLOW_UNROLLED_ON_GPU" : "ISOFLOW_ROLLED",
                    [&](int input) { return input_name(input); }));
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
      roots.erase(std::remove(roots.begin(), roots.end(), no_node), roots.end());
      if (entry.result != no_node) roots.push_back(entry.result);
      const EmittedCode code = emit_code(
          system_.graph, roots, [&](int input) { return input_name(input); }, system_.variables);
      cost += code.cost;
      body += &entry == &cases.back()
                  ? "   {\n"
                  : fmt::format("   if (which == {}) {{\n", &entry - cases.data());
      body += code.statements;
      for (std::size_t i = 0, next = 0; i < entry.outputs.size(); ++i) {
        if (entry.outputs[i] != no_node)
          body += fmt::format("    out[{}] = {};\n", i, code.results[next++]);
      }
      body += fmt::format("    return {};\n   }}\n",
                          entry.result == no_node ? "" : code.results.back());
    }
    text_ += fmt::format(
        "  template <class T>\n  {} {} const {{\n   using namespace isoflow::math;\n   using W = "
        "Time<T>;\n{}  }}\n",
        cost > most_inlined ? "ISOFLOW_OUTLINED" : "ISOFLOW_FUNCTION", signature, body);
  }

  const SystemModel& model_;
  const MethodSpec& method_;
  FormulaSystem system_;  // a copy, since derivatives add to its graph
  Switches switches_;
  Nodes rates_;  // as the kernel computes them
  std::string text_;
};

}  // namespace

bool needs_own_struct(const SystemModel& system, const MethodSpec& method) {
  return system.is_generated() || method.series_order > 0;
}

std::string generate_struct(const SystemModel& system, const MethodSpec& method) {
  return needs_own_struct(system, method) ? StructWriter(system, method).write() : "";
}

}  // namespace isoflow::host

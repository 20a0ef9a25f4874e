#include "codegen/kernel_source.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "backend/device.hpp"
#include "codegen/emit_series.hpp"
#include "codegen/function_writer.hpp"
#include "codegen/unroll_series.hpp"
#include "graph/derivative.hpp"
#include "graph/differences.hpp"
#include "graph/elimination.hpp"
#include "graph/exponentials.hpp"
#include "graph/landmarks.hpp"
#include "problem/extended.hpp"
#include "problem/second_order.hpp"

namespace isoflow::host {
namespace {

constexpr int most_inlined_coefficients = 256;

// Ends a signature.
const std::string point_and_out = "Time<T> t, const T* x, const T* p, T* out)";

detail::Extras extras_for(const Problem& model, const MethodSpec& method) {
  detail::Extras extras = model.extras;
  extras.variables = model.typed.variables;
  extras.by_quadrature = method.stepper->info.splits || method.stepper->info.second_order;
  return extras;
}

class StructWriter {
 public:
  StructWriter(const Problem& model, const MethodSpec& method)
      : model_(model),
        method_(method),
        extended_(model, extras_for(model, method),
                  method.series_order > 0 || method.is_implicit()),
        extras_(extended_.extras),
        system_(extended_.system),
        switches_(extended_.switches),
        out_(system_, model.is_looped() || model.is_large) {}

  std::string write() {
    const bool extends = model_.is_built_in();
    const std::string base = extends ? model_.type : "Nothing";
    out_.text = fmt::format(
        "namespace {{\nstruct Nothing {{}};\nstruct OwnSystem : {0} {{\n  using Base = {0};\n",
        base);
    if (!model_.tables.empty()) out_.text += "  const double* tables;\n";
    // Time stays in double in single precision, unless the struct extends one that takes it as T.
    const bool wide_time = !extends && uses_time();
    out_.constant("wide_time", wide_time ? 1 : 0);
    out_.text += fmt::format("  template <class T>\n  using Time = {};\n",
                             wide_time ? "isoflow::detail::WideOf<T>" : "T");
    write_extras();
    out_.constant("modes", switches_.modes.size());
    out_.constant("switches", switches_.margins.size());
    out_.constant("observables", system_.observables.size());
    write_if_any("void mode_values(", switches_.modes);
    write_if_any("void observe(", system_.observables);
    rates_ = share_exponentials(system_.graph, system_.rhs, method_.single_precision);
    // A loop needs all its turns alike.
    if (!model_.is_looped()) rates_ = share_differences(system_.graph, rates_);
    extends ? write_hidden_rates() : write_equations();
    if (method_.series_order > 0) write_series();
    if (method_.is_implicit()) write_jacobian();
    write_watched();
    if (!system_.events.empty()) write_actions();
    write_summaries();
    write_landmarks();
    out_.text += fmt::format(
        "  static constexpr int work_vectors = {} + isoflow::detail::work_vectors<Base>;\n",
        (stepper_scratch_ + out_.scratch + 32) / system_.variables + 1);
    // Each line may name a value that the compiler keeps on the stack.
    out_.constant("stack_scalars", stepper_scratch_ + out_.stack_scratch +
                                       std::count(out_.text.begin(), out_.text.end(), '\n'));
    return out_.text + "};\n}  // namespace\n";
  }

 private:
  void write_if_any(const char* opening, const Nodes& outputs) {
    if (!outputs.empty()) out_.function(opening + point_and_out, {{no_node, outputs}});
  }

  void write_extras() {
    const detail::Extras& e = extras_;
    out_.text += fmt::format(
        "  ISOFLOW_FUNCTION static constexpr isoflow::detail::Extras extras() {{ return {{{}, "
        "{}}}; }}\n",
        fmt::join(std::array{e.variables, e.counted, e.timers, e.peaks, e.integrals, e.indicators,
                             e.sensitivities},
                  ", "),
        fmt::join(std::array{e.by_quadrature, e.acts, e.conditions, e.megno, e.fli, e.transient,
                             e.own_spans},
                  ", "));
  }

  bool uses_time() {
    Nodes roots;
    for (const NodeId* root : system_.kernel_roots()) roots.push_back(*root);
    roots.insert(roots.end(), switches_.modes.begin(), switches_.modes.end());
    return system_.graph.depends_on(roots, Formulas::time_input, 1);
  }

  // A compiler can vectorise these along the state, but not calls or choices.
  bool is_plain_arithmetic() const {
    const Nodes used = system_.graph.reachable(rates_);
    return std::all_of(used.begin(), used.end(), [&](NodeId id) {
      return system_.graph[id].op <= Op::small_power && system_.graph[id].op != Op::pow;
    });
  }

  void write_equations() {
    out_.constant("variables", extras_.variables);
    out_.constant("parameters", system_.parameters);
    out_.constant("invariants", system_.invariants.size());
    out_.constant("large", model_.is_looped() ? 1 : 0);
    out_.constant("vectorise_components", model_.is_looped() && is_plain_arithmetic() ? 1 : 0);
    out_.shared_function("void rhs(" + point_and_out, {{no_node, rates_}});
    if (!system_.invariants.empty()) write_invariants();
    if (system_.step_density != no_node)
      out_.function("T step_density(const T* x, const T* p)", {{system_.step_density, {}}});
    if (method_.stepper->info.splits) write_halves(*find_momenta(model_.typed));
    if (method_.stepper->info.second_order)
      write_halves(find_second_order_form(model_.typed, model_.description().variables).momenta);
  }

  void write_hidden_rates() {
    if (extras_.hidden() == 0) return;
    Nodes hidden = rates_;
    std::fill_n(hidden.begin(), extras_.variables, no_node);
    out_.constant("adds_hidden_rates", 1);
    out_.shared_function("void hidden_rates(" + point_and_out, {{no_node, hidden}});
  }

  void write_halves(const std::vector<bool>& momenta) {
    std::string flags;
    Nodes halves[2] = {Nodes(momenta.size(), no_node), Nodes(momenta.size(), no_node)};
    for (std::size_t i = 0; i < momenta.size(); ++i) {
      flags += momenta[i] ? '1' : '0';
      halves[momenta[i] ? 1 : 0][i] = rates_[i];
    }
    out_.constant("half_rates", 1);
    out_.shared_function("void position_rates(" + point_and_out, {{no_node, halves[0]}});
    out_.shared_function("void momentum_rates(" + point_and_out, {{no_node, halves[1]}});
    if (flags != std::string(flags.size() / 2, '0') + std::string(flags.size() / 2, '1')) {
      out_.text += fmt::format(
          "  ISOFLOW_FUNCTION static bool is_momentum(int i) {{ return \"{}\"[i] == '1'; }}\n",
          flags);
    }
  }

  void write_series() {
    const SeriesPlan plan = plan_series(system_.graph, rates_, method_.single_precision);
    stepper_scratch_ = (method_.series_order + 2) * (plan.width() + 24);
    const int order = method_.series_order;
    const bool is_small = plan.width() * order <= most_inlined_coefficients;
    // Only unrolled can they be in a GPU's registers.
    const bool unrolled = build_facts().gpu ? is_small : plan.is_short(order);
    out_.constant("series_order", order);
    out_.constant("series_width", unrolled ? system_.variables : plan.width());
    // Vectors take turns at the series, and share the rest of a step. Wide ones would outgrow the
    // first cache.
    out_.constant("interleaving", !is_small || plan.width() > 14 ? 1 : unrolled ? 3 : 2);
    out_.text += fmt::format(
        "  template <class T, class K>\n  {} void series(Time<T> t, T unit, const T* x, "
        "const T* p, K& k) const {{\n   using namespace isoflow::math;\n   using W = Time<T>;\n{}  "
        "}}\n",
        is_small ? "ISOFLOW_FUNCTION" : "ISOFLOW_OUTLINED",
        (unrolled ? unroll_series : emit_series)(
            system_.graph, plan, order, [&](int input) { return out_.place_of(input).text(); }));
  }

  void write_jacobian() {
    Graph& graph = system_.graph;
    // The shift takes the place of an invariant's initial value.
    Elimination elimination =
        eliminate(graph, system_.rhs, graph.input(system_.initial_input()), extended_.blocks());
    const int n = system_.variables;
    stepper_scratch_ = static_cast<int>(elimination.stored.size()) + 32;
    out_.constant("factor_size", elimination.stored.size());
    out_.constant("drifts", graph.depends_on(system_.rhs, Formulas::time_input, 1) ? 1 : 0);
    out_.plain_function(
        "void factor(Time<T> t, const T* x, const T* p, T initial, T* out)",
        {{no_node, share_exponentials(graph, elimination.stored, method_.single_precision)}}, graph,
        [&](int input) { return out_.place_of(input).text(); }, n);
    const auto name = [n](int input) {
      const char* arrays[] = {"out", "k", "s", "w"};
      const int array = std::min(input / n, 3);
      return Place{arrays[array], input - array * n}.text();
    };
    out_.plain_function("void solve(const T* w, T* out)", {{no_node, elimination.solution}},
                        elimination.graph, name, 0);
    out_.plain_function("void defects(const T* w, const T* k, const T* s, T* out)",
                        {{no_node, elimination.defects}}, elimination.graph, name, 0);
  }

  void write_invariants() {
    std::vector<Case> values, gradients, targets, maps, inverses;
    bool any_target = false;
    bool any_map = false;
    for (const FormulaInvariant& invariant : system_.invariants) {
      const Nodes slopes = derivatives(system_.graph, invariant.value, 1 + extras_.variables);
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
    out_.shared_function("T invariant(int which, Time<T> t, const T* x, const T* p)", values);
    out_.shared_function("T gradient(int which, Time<T> t, const T* x, const T* p, T* out)",
                         gradients);
    if (any_target) out_.function("T target(int which, Time<T> t, T initial, const T* p)", targets);
    if (!any_map) return;
    out_.function("void map(int which, Time<T> t, const T* x, const T* p, T* out)", maps);
    out_.function("void inverse(int which, Time<T> t, const T* y, const T* x, const T* p, T* out)",
                  inverses);
  }

  Nodes crossings() const {
    Nodes functions;
    for (int i = 0; i < extras_.counted - extras_.timers; ++i)
      functions.push_back(system_.events[i].when);
    return functions;
  }

  // A function of `which` that returns one of the values.
  void write_list(const char* declaration, const Names& values) {
    out_.text += fmt::format("  ISOFLOW_FUNCTION static constexpr {}(int which) {{\n", declaration);
    for (std::size_t i = 0; i < values.size(); ++i)
      out_.text += fmt::format("    if (which == {}) return {};\n", i, values[i]);
    out_.text += "    return {};\n  }\n";
  }

  void write_watched() {
    Nodes watched = crossings();
    out_.constant("events", watched.size());
    Nodes sides;
    for (const NodeId event : watched) sides.push_back(side_of_cuts(system_.graph, event));
    if (!std::all_of(sides.begin(), sides.end(),
                     [&](NodeId id) { return system_.graph.is_constant(id); }))
      write_if_any("void event_cuts(", sides);
    if (extras_.acts) write_if_any("void event_rates(", extended_.rates_of(watched));
    for (const Nodes& more : {switches_.margins, extended_.rates_of(system_.peaks)})
      watched.insert(watched.end(), more.begin(), more.end());
    write_if_any("void event_values(", watched);
  }

  void write_actions() {
    Names rules, action_flags;
    std::vector<Case> conditions, actions;
    for (const FormulaEvent& event : system_.events) {
      rules.push_back(fmt::format("{{{}}}", event.direction));
      action_flags.push_back(fmt::format("{{{}, {}, {}, {}}}", event.actions.number,
                                         event.actions.stop_after, event.actions.acts,
                                         event.actions.logged));
      conditions.push_back(
          {event.condition == no_node ? system_.graph.constant(1) : event.condition, {}});
      actions.push_back({no_node, extended_.action_of(event)});
    }
    write_list("isoflow::EventRule event_rule", rules);
    write_list("isoflow::detail::EventActions event_actions", action_flags);
    if (extras_.conditions)
      out_.function("T condition(int which, Time<T> t, const T* x, const T* p)", conditions);
    if (extras_.acts)
      out_.function("void act(int which, Time<T> t, const T* y, const T* x, const T* p, T* out)",
                    actions);
  }

  // ±(its number + 1) if the function is a variable or its negative, and otherwise 0.
  int variable_in(NodeId function) const {
    const Graph& graph = system_.graph;
    const bool negated =
        graph[function].op == Op::multiply && graph.is_constant(graph[function].args[0], -1);
    const Node& node = graph[negated ? graph[function].args[1] : function];
    return node.op == Op::input && node.value <= extras_.variables
               ? static_cast<int>(negated ? -node.value : node.value)
               : 0;
  }

  void write_summaries() {
    write_if_any("void peak_values(", system_.peaks);
    Names variables;
    for (const NodeId peak : system_.peaks) variables.push_back(std::to_string(variable_in(peak)));
    write_list("int peak_variable", variables);
    if (extras_.by_quadrature) write_if_any("void integrands(", system_.integrands);
    std::vector<Case> delays;
    for (std::size_t i = 0;
         extras_.tangents() > 0 && i < system_.events.size() + switches_.margins.size(); ++i)
      delays.push_back({no_node, extended_.delays_of(i)});
    if (extras_.tangents() > 0) out_.function("void delays(int which, " + point_and_out, delays);
  }

  void write_landmarks() {
    Nodes roots = model_.is_built_in()
                      ? Nodes{}
                      : Nodes(system_.rhs.begin(), system_.rhs.begin() + extras_.variables);
    for (const Nodes& more : {crossings(), switches_.margins, system_.peaks, system_.integrands})
      roots.insert(roots.end(), more.begin(), more.end());
    const Nodes landmarks = find_landmarks(system_.graph, roots, system_.parameter_input(0));
    out_.constant("landmarks", landmarks.size());
    write_if_any("void landmark_values(", landmarks);
  }

  const Problem& model_;
  const MethodSpec& method_;
  ExtendedSystem extended_;
  const detail::Extras& extras_;
  Formulas& system_;
  const Switches& switches_;
  FunctionWriter out_;
  Nodes rates_;  // as the kernel computes them
  int stepper_scratch_ = 0;
};

}  // namespace

bool needs_own_struct(const Problem& system, const MethodSpec& method) {
  return system.is_generated() || method.series_order > 0 || method.is_implicit();
}

std::string generate_struct(const Problem& system, const MethodSpec& method) {
  return needs_own_struct(system, method) ? StructWriter(system, method).write() : "";
}

}  // namespace isoflow::host

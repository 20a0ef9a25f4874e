// Reads the formulas that the user typed: a whole system, or additions to a built-in one.
#include <fmt/format.h>

#include <isoflow/kernels/projection/plan.hpp>
#include <set>

#include "formula/derivative.hpp"
#include "formula/parser.hpp"
#include "systems/system.hpp"

namespace isoflow::host {
namespace {

constexpr std::size_t max_own_variables = 1000;
constexpr std::size_t max_own_parameters = 1000;
constexpr std::size_t max_own_events = 32;
constexpr std::size_t max_own_observables = 1000;
constexpr std::size_t max_name_length = 100;

using Entries = std::vector<std::pair<std::string, Setting>>;

class EquationReader {
 public:
  EquationReader(const Setting& setting, SystemModel& model)
      : setting_(setting),
        hamiltonian_(setting.find("hamiltonian")),
        model_(model),
        system_(model.typed),
        graph_(system_.graph) {}

  void read_additions() {
    scope_.define("t", graph_.input(FormulaSystem::time_input));
    int input = FormulaSystem::state_input(0);
    for (const Names* names : {&description().variables, &description().parameters}) {
      for (const std::string& name : *names) {
        claimed_.insert(name);
        scope_.define(name, graph_.input(input++));
      }
    }
    const Names named = names_in_additions();
    for (int which = 0; which < model_.probe.invariants(); ++which) {
      const std::string& name = model_.probe.name(which);
      if (index_of(named, name) >= 0)
        offer(name, setting_.blaming([&] { return model_.tracer->invariant(system_, which); }));
    }
    read_definitions();
    read_observables();
    read_events();
  }

  void read_system() {
    Names keys = {"variables",   "equations",   "coordinates", "momenta",
                  "hamiltonian", "name",        "parameters",  "define",
                  "invariants",  "observables", "events",      "step_density"};
    setting_.allow_only(keys);
    const auto name = setting_.find("name");
    model_.name = name ? label(name->text(), *name) : "own equations";
    read_variables();
    read_parameters();
    read_definitions();
    read_equations();
    read_invariants();
    read_observables();
    read_events();
    if (const auto density = setting_.find("step_density")) {
      system_.step_density = parse(*density);
      forbid_inputs(*density, system_.step_density, FormulaSystem::time_input, 1,
                    "may use the variables and parameters, but not t");
    }
    setting_.blaming([&] { interpret(system_, model_.probe); });
    const FormulaInvariant* first = system_.invariants.data();
    if (energy_ != no_node && first->value == energy_ && first->target == no_node &&
        !graph_.depends_on({energy_}, FormulaSystem::time_input, 1))
      model_.probe.certain = 1;
    system_.hamiltonian = energy_;
    model_.object = std::make_shared<char>();  // the generated struct has no data
  }

 private:
  Description& description() { return model_.probe.description; }

  NodeId parse(const Setting& formula, const Scope& scope) {
    const std::string text = formula.formula();
    return formula.blaming([&] { return parse_formula(text, scope, graph_); });
  }
  NodeId parse(const Setting& formula) { return parse(formula, scope_); }

  Entries entries_of(const char* key, std::size_t most) const {
    const auto found = setting_.find(key);
    Entries entries = found ? found->entries() : Entries{};
    if (entries.size() > most)
      found->fail(fmt::format("there are {}; the limit is {}", entries.size(), most));
    return entries;
  }

  Names names_in_additions() const {
    Names names;
    for (const char* key : {"define", "observables", "events"}) {
      for (const auto& [name, entry] : entries_of(key, max_json_keys)) {
        const Setting formula = entry.find("when").value_or(entry);
        if (!formula.is_text()) continue;
        for (std::string& used : names_in(formula.text())) names.push_back(std::move(used));
      }
    }
    return names;
  }

  void forbid_inputs(const Setting& formula, NodeId node, int first, int count,
                     const char* rule) const {
    if (graph_.depends_on({node}, first, count)) formula.reject(rule);
  }

  // A name that formulas use.
  void claim(const std::string& name, const Setting& where) {
    if (!is_identifier(name) || name.size() > max_name_length) {
      where.fail(
          fmt::format("{} cannot be used in formulas: a name is up to {} letters, digits and _, "
                      "and starts with no digit",
                      in_quotes(name), max_name_length));
    }
    if (name == "t" || name == "pi")
      where.fail(fmt::format("{} is taken: it means {}", in_quotes(name),
                             name == "t" ? "time" : "3.14159..."));
    if (!claimed_.insert(name).second)
      where.fail(in_quotes(name) + " already names a variable, a parameter or a definition");
  }

  // A name that only results show. A spreadsheet would run a cell that starts like a formula.
  static std::string label(const std::string& name, const Setting& where) {
    const bool printable = std::none_of(name.begin(), name.end(),
                                        [](char c) { return static_cast<unsigned char>(c) < ' '; });
    if (trimmed(name).empty() || trimmed(name) != name || name.size() > max_name_length ||
        !printable || name.find_first_of("=+-@") == 0) {
      where.fail(
          fmt::format("{} cannot be a name: use 1 to {} printable characters that do not start "
                      "with a space, =, +, - or @",
                      in_quotes(name), max_name_length));
    }
    return name;
  }

  void add_variables(const Setting& list) {
    const std::vector<Setting> items = list.items();
    if (items.empty()) list.reject("must name at least one variable");
    if (system_.variables + items.size() > max_own_variables)
      list.fail(fmt::format("there are {} variables; the limit is {}",
                            system_.variables + items.size(), max_own_variables));
    for (const Setting& item : items) {
      claim(item.text(), item);
      description().variables.push_back(item.text());
      scope_.define(item.text(), graph_.input(FormulaSystem::state_input(system_.variables++)));
    }
  }

  void read_variables() {
    scope_.define("t", graph_.input(FormulaSystem::time_input));
    scope_.advice = "a new constant goes in system.parameters";
    const bool canonical = hamiltonian_ || setting_.find("coordinates") || setting_.find("momenta");
    if (!canonical) return add_variables(setting_.require("variables"));
    for (const char* key : {"variables", "equations"}) {
      if (const auto extra = setting_.find(key))
        extra->fail(
            "give either variables and equations, or coordinates, momenta and a hamiltonian");
    }
    hamiltonian_ = setting_.require("hamiltonian");
    add_variables(setting_.require("coordinates"));
    const Setting momenta = setting_.require("momenta");
    if (static_cast<int>(momenta.items().size()) != system_.variables)
      momenta.reject(
          fmt::format("must name a momentum for each of the {} coordinates", system_.variables));
    add_variables(momenta);
  }

  void read_parameters() {
    for (const auto& [name, value] : entries_of("parameters", max_own_parameters)) {
      claim(name, value);
      description().parameters.push_back(name);
      description().defaults[name] = fmt::format("{}", value.number());
      scope_.define(name, graph_.input(system_.parameter_input(system_.parameters++)));
    }
  }

  void read_definitions() {
    const Entries entries = entries_of("define", max_json_keys);
    if (entries.empty()) return;
    Names names, formulas;
    for (const auto& [name, value] : entries) {
      claim(name, value);
      names.push_back(name);
      formulas.push_back(value.formula());
    }
    for (const std::size_t i :
         setting_.require("define").blaming([&] { return dependency_order(names, formulas); })) {
      scope_.define(names[i], parse(entries[i].second));
    }
  }

  // One formula per variable, as a list or by name.
  Nodes parse_per_variable(const Setting& setting, const Scope& scope) {
    const Names& variables = description().variables;
    Nodes nodes;
    if (setting.is_list()) {
      if (setting.items().size() != variables.size())
        setting.reject(
            fmt::format("must have a formula for each of the {} variables", variables.size()));
      for (const Setting& item : setting.items()) nodes.push_back(parse(item, scope));
      return nodes;
    }
    setting.allow_only_variables(variables);
    for (const std::string& name : variables) nodes.push_back(parse(setting.require(name), scope));
    return nodes;
  }

  void read_equations() {
    if (!hamiltonian_) {
      system_.rhs = parse_per_variable(setting_.require("equations"), scope_);
      return;
    }
    const NodeId energy = energy_ = parse(*hamiltonian_);
    const Nodes slopes =
        hamiltonian_->blaming([&] { return derivatives(graph_, energy, 1 + system_.variables); });
    const int half = system_.variables / 2;
    for (int i = 0; i < half; ++i)
      system_.rhs.push_back(slopes[FormulaSystem::state_input(half + i)]);
    for (int i = 0; i < half; ++i)
      system_.rhs.push_back(graph_.scaled(-1, slopes[FormulaSystem::state_input(i)]));
    system_.invariants.push_back({energy, no_node, {}, {}});
    description().invariants.push_back({"H"});
    offer("H", energy);
  }

  // Later formulas may use an invariant or an observable by name, unless that is taken.
  void offer(const std::string& name, NodeId node) {
    if (is_identifier(name) && !scope_.find(name) && name != "pi") scope_.define(name, node);
  }

  void read_invariants() {
    for (const auto& [name, entry] :
         entries_of("invariants", detail::max_invariants - system_.invariants.size())) {
      const bool derived = hamiltonian_ && name == "H";  // its value may then be left out
      if (!derived) {
        system_.invariants.emplace_back();
        description().invariants.push_back({label(name, entry)});
      }
      FormulaInvariant& formulas = derived ? system_.invariants.front() : system_.invariants.back();
      Invariant& facts =
          derived ? description().invariants.front() : description().invariants.back();
      if (entry.is_object()) {
        entry.allow_only({"value", "weights", "generator", "centre", "degree", "map", "inverse",
                          "target", "approximate"});
        if (!derived || entry.find("value")) formulas.value = parse(entry.require("value"));
        read_invariant_details(entry, formulas, facts);
      } else {
        formulas.value = parse(entry);
      }
      offer(name, formulas.value);
    }
  }

  void read_invariant_details(const Setting& entry, FormulaInvariant& formulas, Invariant& facts) {
    Names scaled_names = description().variables;
    if (entry.find("map") || entry.find("inverse")) {
      facts.has_map = true;
      scaled_names = read_map(entry.require("map"), entry.require("inverse"), formulas);
    }
    facts.symmetry = read_symmetry(entry, scaled_names);
    if (const auto approximate = entry.find("approximate"))
      facts.approximate = approximate->boolean();
    if (const auto target = entry.find("target")) {
      Scope scope = scope_;
      scope.define("initial", graph_.input(system_.initial_input()));
      formulas.target = parse(*target, scope);
      forbid_inputs(*target, formulas.target, FormulaSystem::state_input(0), system_.variables,
                    "may use initial, t and the parameters, but not the variables");
    }
  }

  // The map's keys name the new coordinates; a list gives them the variables' names. In the
  // inverse, a variable that is not hidden by such a name has its value from before the projection.
  Names read_map(const Setting& map, const Setting& inverse, FormulaInvariant& formulas) {
    Names names = description().variables;
    const Entries entries = map.is_list() ? Entries{} : map.entries();
    const bool renames = std::any_of(entries.begin(), entries.end(), [&](const auto& entry) {
      return index_of(names, entry.first) < 0;
    });
    if (renames) {
      if (entries.size() != names.size())
        map.reject(
            fmt::format("must have {} coordinates, as many as there are variables", names.size()));
      names.clear();
      for (const auto& [name, formula] : entries) {
        if (!is_identifier(name) || name == "t") formula.fail("this cannot name a coordinate");
        names.push_back(name);
        formulas.map.push_back(parse(formula));
      }
    } else {
      formulas.map = parse_per_variable(map, scope_);
    }
    Scope scope = scope_;
    for (int i = 0; i < system_.variables; ++i)
      scope.define(names[i], graph_.input(system_.image_input(i)));
    formulas.inverse = parse_per_variable(inverse, scope);
    return names;
  }

  void read_observables() {
    Names taken = description().variables;
    for (const std::string& name : model_.invariant_names()) taken.push_back(name + ".error");
    for (const auto& [name, formula] : entries_of("observables", max_own_observables)) {
      if (index_of(taken, name) >= 0)
        formula.fail("the statistics already have a quantity of this name");
      model_.observables.push_back(label(name, formula));
      system_.observables.push_back(parse(formula));
      offer(name, system_.observables.back());
    }
  }

  void read_events() {
    for (const auto& [name, entry] : entries_of("events", max_own_events)) {
      EventRule rule;
      if (entry.is_object()) entry.allow_only({"when", "direction", "stop"});
      if (const auto direction = entry.find("direction"))
        rule.direction = static_cast<int>(
            direction->whole_number(-1, 1, "1 is rising, -1 falling and 0 either"));
      if (const auto stop = entry.find("stop")) rule.stop = stop->boolean();
      const Setting when = entry.is_object() ? entry.require("when") : entry;
      const NodeId node = parse(when);
      if (graph_[node].op == Op::select && graph_.is_constant(graph_[node].args[1], 1) &&
          graph_.is_constant(graph_[node].args[2], 0)) {
        when.reject(
            "is a comparison, but an event is where a formula crosses zero: for x > 1 write \"x - "
            "1\" with direction 1");
      }
      model_.events.push_back(label(name, entry));
      system_.events.push_back(node);
      system_.event_rules.push_back(rule);
    }
  }

  const Setting& setting_;
  std::optional<Setting> hamiltonian_;
  SystemModel& model_;
  FormulaSystem& system_;
  Graph& graph_;
  NodeId energy_ = no_node;
  Scope scope_;
  std::set<std::string> claimed_;
};

}  // namespace

SystemModel read_own_equations(const Setting& setting) {
  SystemModel model;
  EquationReader(setting, model).read_system();
  return model;
}

void read_additions(const Setting& setting, SystemModel& model) {
  if (setting.find("define") || setting.find("observables") || setting.find("events"))
    EquationReader(setting, model).read_additions();
}

}  // namespace isoflow::host

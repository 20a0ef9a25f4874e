// Reads the formulas that the user typed: a whole system, or additions to a built-in one.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <isoflow/kernels/abi/projection_plan.hpp>
#include <nlohmann/json.hpp>
#include <numeric>
#include <set>

#include "frontend/formula/parser.hpp"
#include "frontend/system/formula_reader.hpp"
#include "graph/derivative.hpp"

namespace isoflow::host {
namespace {

constexpr std::size_t max_own_variables = 10'000;
constexpr std::size_t max_own_parameters = 20'000;
constexpr std::size_t max_indexed_values = 65'536;
constexpr std::size_t max_own_observables = 20'000;

class EquationReader : FormulaReader {
 public:
  EquationReader(const Setting& of, Problem& into, const Surroundings& around)
      : FormulaReader(of, into, around), hamiltonian_(of.find("hamiltonian")) {}

  void read_additions() {
    scope.define("t", graph.input(InputKind::time));
    for (const auto& [kind, names] : {std::pair(InputKind::state, &description().variables),
                                      std::pair(InputKind::parameter, &description().parameters)}) {
      int index = 0;
      for (const std::string& name : *names) {
        claim(name, setting);
        scope.define(name, graph.input(kind, index++));
      }
    }
    const Names named = names_in_additions();
    for (int which = 0; which < model.probe.invariants(); ++which) {
      const std::string& name = model.probe.name(which);
      if (index_of(named, name) >= 0)
        offer(name, setting.blaming([&] { return model.tracer->invariant(system, which); }));
    }
    read_tables(*this);
    read_definitions(*this);
    read_observables();
    read_events(*this);
    read_data(*this);
    read_summaries(*this);
  }

  void read_system() {
    Names keys = {"variables", "equations",  "coordinates", "momenta",      "hamiltonian",
                  "name",      "parameters", "invariants",  "step_density", "noises",
                  "calculus",  "history",    "constraints", "mass"};
    keys.insert(keys.end(), addition_keys().begin(), addition_keys().end());
    setting.allow_only(keys);
    const auto name = setting.find("name");
    model.name = name ? label(name->text(), *name) : "own equations";
    read_variables();
    read_parameters();
    declare_noises();
    read_tables(*this);
    if (!hamiltonian_) read_history(*this);
    read_definitions(*this);
    read_equations();
    read_noise(*this);
    read_invariants();
    read_constraints(*this);
    read_observables();
    read_events(*this);
    read_data(*this);
    read_summaries(*this);
    if (const auto density = setting.find("step_density")) {
      system.step_density = parse(*density);
      forbid_inputs(*density, system.step_density, InputKind::time,
                    "may use the variables and parameters, but not t");
    }
    check_noise(*this);
    check_delays(*this);
    setting.blaming([&] { interpret(system, model.probe); });
    const FormulaInvariant* first = system.invariants.data();
    if (energy_ != no_node && first->value == energy_ && first->target == no_node &&
        !graph.depends_on({energy_}, InputKind::time))
      model.probe.certain = 1;
    system.hamiltonian = energy_;
    model.object = std::make_shared<char>();  // the generated struct has no data
  }

 private:
  Names names_in_additions() const {
    Names names;
    const auto collect = [&](const auto& self, const Json& value) -> void {
      if (value.is_structured()) {
        for (const Json& part : value) self(self, part);
      } else if (value.is_string()) {
        for (std::string& used : names_in(value.get<std::string>()))
          names.push_back(std::move(used));
      }
    };
    collect(collect, setting.json());
    if (const auto observed =
            surroundings.data ? surroundings.data->find("observed") : std::nullopt)
      collect(collect, observed->json());
    return names;
  }

  // "x" or "x[40]". Returns the names of its values, which follow `so_far` others of their kind.
  Names declare(const std::string& text, const Setting& where, InputKind kind, int so_far) {
    const IndexedKey key(text);
    if (!key.letter.empty())
      where.fail(fmt::format("give the array's length, as in \"{}[40]\"", key.base));
    claim(key.base, where);
    if (!key.number) {
      scope.define(text, graph.input(kind, so_far));
      return {text};
    }
    if (*key.number < 1 || static_cast<std::size_t>(*key.number) + so_far > max_indexed_values)
      where.fail(fmt::format(
          "an array has at least one element, and the limit is {} variables and as many parameters",
          max_indexed_values));
    graph.limit = max_looped_nodes;
    model.arrays[key.base] = static_cast<int>(*key.number);
    Names names;
    for (int i = 0; i < *key.number; ++i) {
      names.push_back(element_name(key.base, i));
      scope.arrays[key.base].push_back(graph.input(kind, so_far + i));
    }
    return names;
  }

  void add_variables(const Setting& list) {
    const std::vector<Setting> items = list.items();
    if (items.empty()) list.reject("must name at least one variable");
    if ((listed_ += items.size()) > max_own_variables)
      list.fail(fmt::format("there are {} variables; the limit is {}, unless they are indexed",
                            listed_, max_own_variables));
    if (listed_ > 64) graph.limit = max_looped_nodes;
    Names& variables = description().variables;
    for (const Setting& item : items) {
      for (std::string& name : declare(item.text(), item, InputKind::state, system.variables))
        variables.push_back(std::move(name));
      system.variables = static_cast<int>(variables.size());
    }
  }

  void read_variables() {
    scope.define("t", graph.input(InputKind::time));
    scope.advice = "a new constant goes in system.parameters";
    const bool canonical = hamiltonian_ || setting.find("coordinates") || setting.find("momenta");
    if (!canonical) return add_variables(setting.require("variables"));
    for (const char* key : {"variables", "equations", "history", "constraints", "mass"}) {
      if (const auto extra = setting.find(key))
        extra->fail(
            "give either variables and equations, or coordinates, momenta and a hamiltonian");
    }
    hamiltonian_ = setting.require("hamiltonian");
    add_variables(setting.require("coordinates"));
    const Setting momenta = setting.require("momenta");
    const int coordinates = system.variables;
    add_variables(momenta);
    if (system.variables != 2 * coordinates)
      momenta.reject(
          fmt::format("must name a momentum for each of the {} coordinates", coordinates));
  }

  // An array's defaults are a number, a list, or a formula in i.
  std::vector<double> defaults_of(const Setting& value, bool is_array, std::size_t count) const {
    if (!is_array) return {value.number()};
    if (value.is_list() && value.items().size() != count)
      value.reject(fmt::format("must have a number for each of the {} elements", count));
    if (value.is_list()) return value.numbers();
    std::vector<int> indices(count);
    std::iota(indices.begin(), indices.end(), 0);
    Graph constants;
    constants.limit = max_looped_nodes;
    std::vector<double> numbers;
    const std::string text = value.formula();
    for (const NodeId id :
         value.blaming([&] { return parse_for_each(text, {}, constants, "i", indices); })) {
      numbers.push_back(constants[id].value);
      if (!std::isfinite(numbers.back())) value.reject("must be finite for every i");
    }
    return numbers;
  }

  void read_parameters() {
    for (const auto& [key, value] : entries_of("parameters", max_own_parameters)) {
      const Names names = declare(key, value, InputKind::parameter, system.parameters);
      const std::vector<double> numbers =
          defaults_of(value, IndexedKey(key).has_index(), names.size());
      for (std::size_t i = 0; i < names.size(); ++i, ++system.parameters) {
        description().parameters.push_back(names[i]);
        description().defaults[names[i]] = fmt::format("{}", numbers[i]);
      }
    }
  }

  void declare_noises() {
    const auto list = setting.find("noises");
    for (const Setting& item : list ? list->items() : std::vector<Setting>{}) {
      for (std::string& name : declare(item.text(), item, InputKind::noise, system.noises))
        model.noises.push_back(std::move(name));
      system.noises = static_cast<int>(model.noises.size());
    }
    if (system.noises > 0 && hamiltonian_)
      list->fail("noise goes in equations; write those of the hamiltonian out");
  }

  // One formula per variable, as a list or by name.
  Nodes parse_per_variable(const Setting& formulas, const Scope& names) {
    const Names& variables = description().variables;
    Nodes nodes;
    if (formulas.is_list()) {
      if (formulas.items().size() != variables.size())
        formulas.reject(
            fmt::format("must have a formula for each of the {} variables", variables.size()));
      for (const Setting& item : formulas.items()) nodes.push_back(parse(item, names));
      return nodes;
    }
    nodes = parse_by_variable(formulas, names);
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      if (nodes[i] == no_node) formulas.require(variables[i]);
    }
    return nodes;
  }

  void read_equations() {
    if (!hamiltonian_) {
      system.rhs = setting.find("constraints")
                       ? parse_with_constraints(*this)
                       : parse_per_variable(setting.require("equations"), scope);
      return;
    }
    const NodeId energy = energy_ = parse(*hamiltonian_);
    const Nodes slopes = hamiltonian_->blaming(
        [&] { return derivatives(graph, energy, system.variables).by_state; });
    const int half = system.variables / 2;
    system.rhs.assign(slopes.begin() + half, slopes.end());
    for (int i = 0; i < half; ++i) system.rhs.push_back(graph.scaled(-1, slopes[i]));
    system.invariants.push_back({energy, no_node, {}, {}});
    description().invariants.push_back({"H"});
    offer("H", energy);
  }

  void read_invariants() {
    for (const auto& [name, entry] :
         entries_of("invariants", detail::max_invariants - system.invariants.size())) {
      const bool derived = hamiltonian_ && name == "H";  // its value may then be left out
      if (!derived) {
        system.invariants.emplace_back();
        description().invariants.push_back({label(name, entry)});
      }
      FormulaInvariant& formulas = derived ? system.invariants.front() : system.invariants.back();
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
      Scope own = scope;
      own.define("initial", graph.input(InputKind::origin));
      formulas.target = parse(*target, own);
      forbid_inputs(*target, formulas.target, InputKind::state,
                    "may use initial, t and the parameters, but not the variables");
    }
  }

  // The map's keys name the new coordinates; a list gives them the variables' names. In the
  // inverse, a variable that is not hidden by such a name has its value from before the projection.
  Names read_map(const Setting& map, const Setting& inverse, FormulaInvariant& formulas) {
    if (!model.arrays.empty())
      map.fail("a system with indices cannot have a map; its invariant can be held by nonlinear");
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
      formulas.map = parse_per_variable(map, scope);
    }
    Scope own = scope;
    for (int i = 0; i < system.variables; ++i)
      own.define(names[i], graph.input(InputKind::image, i));
    formulas.inverse = parse_per_variable(inverse, own);
    return names;
  }

  void read_observables() {
    Names taken = description().variables;
    for (const std::string& name : model.invariant_names()) taken.push_back(name + ".error");
    for (const auto& [name, formula] : entries_of("observables", max_own_observables)) {
      if (index_of(taken, name) >= 0)
        formula.fail("the statistics already have a quantity of this name");
      model.observables.push_back(label(name, formula));
      system.observables.push_back(parse(formula));
      offer(name, system.observables.back());
    }
  }

  std::optional<Setting> hamiltonian_;
  NodeId energy_ = no_node;
  std::size_t listed_ = 0;  // names of variables
};

}  // namespace

Problem read_own_equations(const Setting& setting, const Surroundings& around) {
  Problem model;
  EquationReader(setting, model, around).read_system();
  return model;
}

const Names& addition_keys() {
  static const Names keys = {"define",    "tables",     "observables",   "events",
                             "summaries", "indicators", "sensitivities", "total_derivatives"};
  return keys;
}

void read_additions(const Setting& setting, Problem& model, const Surroundings& around) {
  const Names& keys = addition_keys();
  if (around.data || std::any_of(keys.begin(), keys.end(), [&](const std::string& key) {
        return setting.find(key).has_value();
      }))
    EquationReader(setting, model, around).read_additions();
}

}  // namespace isoflow::host

#include "frontend/system/formula_reader.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "frontend/formula/dependencies.hpp"

namespace isoflow::host {
namespace {

constexpr std::size_t max_name_length = 100;

// A definition with an index is as long as the first array of variables or definitions that it
// names, or else of parameters, or else as the first array of variables.
int size_of_definition(const FormulaReader& reader, const std::string& formulas) {
  int size = 0;
  for (const std::string& name : names_in(formulas)) {
    const auto array = reader.scope.arrays.find(name);
    if (array == reader.scope.arrays.end()) continue;
    const Node& first = reader.graph[array->second[0]];
    const bool is_parameter = first.is_input(InputKind::parameter);
    if (!is_parameter || size == 0) size = static_cast<int>(array->second.size());
    if (!is_parameter) break;
  }
  for (const std::string& name : reader.model.description().variables) {
    const IndexedKey key(name);
    if (size == 0 && key.has_index()) size = reader.model.arrays.at(key.base);
  }
  return size;
}

}  // namespace

FormulaReader::FormulaReader(const Setting& of, Problem& into, const Surroundings& around)
    : setting(of), surroundings(around), model(into), system(into.formulas), graph(system.graph) {
  scope.warn = [this](const std::string& remark) {
    const std::string warning = path_ + ": " + remark;
    if (model.warnings.size() < 20 && index_of(model.warnings, warning) < 0)
      model.warnings.push_back(warning);
  };
}

NodeId FormulaReader::parse(const Setting& formula, const Scope& names) {
  return parse(Assignment{formula, "", "", {0}, {}}, names)[0];
}

Nodes FormulaReader::parse(const Assignment& assignment, const Scope& names) {
  const std::string text = assignment.value.formula();
  path_ = assignment.value.path();
  return assignment.value.blaming(
      [&] { return parse_for_each(text, names, graph, assignment.letter, assignment.indices); });
}

Nodes FormulaReader::parse_by_variable(const Setting& object, const Scope& names) {
  const Names& variables = description().variables;
  std::map<std::string, std::size_t> places;
  for (const std::string& name : variables) places.emplace(name, places.size());
  Nodes nodes(variables.size(), no_node);
  const auto size_of = [&](const std::string& name) {
    return model.arrays.count(name) > 0 ? model.arrays[name] : 0;
  };
  for (const Assignment& one : assignments_in(object.entries(), size_of)) {
    if (places.count(one.targets[0]) == 0)
      one.value.fail("the key must be a variable's name alone" + suggestion(one.base, variables));
    const Nodes parsed = parse(one, names);
    for (std::size_t i = 0; i < parsed.size(); ++i) nodes[places[one.targets[i]]] = parsed[i];
  }
  return nodes;
}

Entries FormulaReader::entries_of(const char* key, std::size_t most) const {
  const auto found = setting.find(key);
  Entries entries = found ? found->entries() : Entries{};
  if (entries.size() > most)
    found->fail(fmt::format("there are {}; the limit is {}", entries.size(), most));
  return entries;
}

void FormulaReader::forbid_inputs(const Setting& formula, NodeId node, InputKind kind,
                                  const char* rule) const {
  if (graph.depends_on({node}, kind)) formula.reject(rule);
}

void FormulaReader::claim(const std::string& name, const Setting& where) {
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

// A spreadsheet would run a cell that starts like a formula.
std::string FormulaReader::label(const std::string& name, const Setting& where) {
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

void FormulaReader::offer(const std::string& name, NodeId node) {
  if (is_identifier(name) && !scope.find(name) && scope.arrays.count(name) == 0 && name != "pi")
    scope.define(name, node);
}

void read_definitions(FormulaReader& reader) {
  std::map<std::string, std::size_t> places;
  Names names, formulas;
  std::vector<Entries> groups;
  for (const auto& entry : reader.entries_of("define", max_json_keys)) {
    const IndexedKey key(entry.first);
    const auto [place, is_new] = places.try_emplace(key.base, names.size());
    if (is_new || !key.has_index()) reader.claim(key.base, entry.second);
    if (is_new) names.push_back(key.base), formulas.emplace_back(), groups.emplace_back();
    const bool is_list = entry.second.is_list() && !key.has_index();
    for (const Setting& item : is_list ? entry.second.items() : std::vector{entry.second}) {
      if (!is_list || item.is_text()) formulas[place->second] += item.formula() + " + ";
    }
    groups[place->second].push_back(entry);
  }
  if (names.empty()) return;
  for (const std::size_t i : reader.setting.require("define").blaming(
           [&] { return dependency_order(names, formulas); })) {
    const auto& [first_key, first] = groups[i][0];
    if (first.is_list()) {
      if (first.items().empty() || groups[i].size() > 1)
        first.fail("a list gives all of an array's elements, and at least one");
      Nodes array;
      for (const Setting& item : first.items()) array.push_back(reader.parse(item));
      reader.scope.arrays[names[i]] = array;
      reader.graph.limit = max_looped_nodes;
      continue;
    }
    if (!IndexedKey(first_key).has_index() && groups[i].size() == 1) {
      reader.scope.define(names[i], reader.parse(first));
      continue;
    }
    Nodes array(size_of_definition(reader, formulas[i]), no_node);
    if (array.empty())
      first.fail("its length is that of the arrays that it uses, and it uses none");
    for (const Assignment& one : assignments_in(groups[i], [&](const std::string& /*name*/) {
           return static_cast<int>(array.size());
         })) {
      const Nodes parsed = reader.parse(one, reader.scope);
      for (std::size_t k = 0; k < parsed.size(); ++k) array[one.indices[k]] = parsed[k];
    }
    if (std::count(array.begin(), array.end(), no_node) > 0)
      first.fail(fmt::format("give the other elements too, as \"{}[i]\"", names[i]));
    reader.scope.arrays[names[i]] = array;
  }
}

}  // namespace isoflow::host

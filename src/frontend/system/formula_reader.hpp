// What the readers of a system's keys share: the names so far, and the graph that formulas go into.
#pragma once

#include <set>

#include "frontend/formula/parser.hpp"
#include "frontend/settings/indexed.hpp"
#include "frontend/system/system_reader.hpp"

namespace isoflow::host {

using Entries = std::vector<std::pair<std::string, Setting>>;

struct FormulaReader {
  FormulaReader(const Setting& of, Problem& into, const Surroundings& around);

  const Setting& setting;
  const Surroundings& surroundings;
  Problem& model;
  Formulas& system;
  Graph& graph;
  Scope scope;

  Description& description() { return model.probe.description; }
  Entries entries_of(const char* key, std::size_t most) const;

  NodeId parse(const Setting& formula, const Scope& names);
  NodeId parse(const Setting& formula) { return parse(formula, scope); }
  Nodes parse(const Assignment& assignment, const Scope& names);
  // A formula for each variable that the object names, and no_node for the others.
  Nodes parse_by_variable(const Setting& object, const Scope& names);
  void forbid_inputs(const Setting& formula, NodeId node, InputKind kind, const char* rule) const;

  // A name that formulas use.
  void claim(const std::string& name, const Setting& where);
  // Later formulas may use an invariant or an observable by name, unless that is taken.
  void offer(const std::string& name, NodeId node);
  // A name that only results show.
  static std::string label(const std::string& name, const Setting& where);

  // The first date that times were counted from, in seconds, and the settings that gave it.
  std::optional<std::pair<double, std::string>> first_origin;

 private:
  std::set<std::string> claimed_;
  std::string path_;  // of the formula that is being read
};

void read_tables(FormulaReader& reader);
void read_definitions(FormulaReader& reader);
// The first follows the equations, and the second all else.
void read_noise(FormulaReader& reader);
void check_noise(FormulaReader& reader);
// Likewise; the first comes before any formula that may have a delay.
void read_history(FormulaReader& reader);
void check_delays(FormulaReader& reader);
// Each variable's equation or constraint, and then what follows from those or from a mass matrix.
Nodes parse_with_constraints(FormulaReader& reader);
void read_constraints(FormulaReader& reader);
void read_events(FormulaReader& reader);
void read_data(FormulaReader& reader);
// And the indicators and sensitivities.
void read_summaries(FormulaReader& reader);

}  // namespace isoflow::host

#include "frontend/ensemble/column_set.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "frontend/formula/dependencies.hpp"
#include "graph/derivative.hpp"

namespace isoflow::host {
namespace {

using RuleKind = ValueRule::Kind;

void check_range(const ValueRule& rule, const Setting& arguments) {
  const bool normal = rule.kind == RuleKind::normal || rule.kind == RuleKind::lognormal;
  if (!std::isfinite(rule.b - rule.a))
    arguments.reject("must be finite, and span no more than double precision holds");
  if (normal && rule.b < 0) arguments.reject("must be [mean, sd], and sd must not be negative");
  if (rule.is_drawn() && !normal && rule.a > rule.b)
    arguments.reject("must be [low, high], with low first");
  if ((rule.kind == RuleKind::loguniform || rule.kind == RuleKind::loggrid) &&
      std::min(rule.a, rule.b) <= 0)
    arguments.reject("must have positive bounds");
}

}  // namespace

int ColumnSet::add(const std::string& name, bool named) {
  const auto column = static_cast<int>(rules.size());
  ensemble.columns.push_back(name);
  rules.emplace_back();
  formulas_.push_back(no_node);
  origins_.emplace_back();
  if (!named) return column;
  places_.emplace(name, column);
  const IndexedKey key(name);
  key.has_index() ? scope.arrays[key.base].push_back(graph.input(InputKind::column, column))
                  : scope.define(name, graph.input(InputKind::column, column));
  return column;
}

int ColumnSet::find(const std::string& name) const {
  const auto found = places_.find(name);
  return found == places_.end() ? -1 : found->second;
}

void ColumnSet::set_formula(int column, NodeId formula, const Setting& origin) {
  rules[column] = ValueRule{RuleKind::formula};
  formulas_[column] = formula;
  origins_[column] = origin;
}

void ColumnSet::take_from_file(int column, std::size_t place) {
  rules[column] = ValueRule{RuleKind::file};
  rules[column]->offset = static_cast<std::int64_t>(place);
  formulas_[column] = no_node;
  swept.erase(std::remove(swept.begin(), swept.end(), column), swept.end());
}

void ColumnSet::set_draw(int column, ValueRule rule, const std::string& stream,
                         const Setting& origin) {
  rule.stream = stream_of(stream);
  if (is_sobol) rule.dimension = dimensions_++;
  if (dimensions_ > max_sobol_dimensions)
    origin.fail(fmt::format("sobol serves up to {} drawn values", max_sobol_dimensions));
  rules[column] = rule;
}

Nodes ColumnSet::parse(const Setting& formula, const Assignment& each) {
  const std::string text = formula.formula();
  return formula.blaming(
      [&] { return parse_for_each(text, scope, graph, each.letter, each.indices); });
}

// What that column would draw for [0, 1].
NodeId ColumnSet::unit_draw(RuleKind kind, int column, const Setting& origin) {
  const std::string name = ensemble.columns[column];
  const int helper = add("the draw for " + name, false);
  set_draw(helper, {kind, 0, 0, 1}, name, origin);
  return graph.input(InputKind::column, helper);
}

void ColumnSet::read_draw(RuleKind kind, const Setting& arguments, const Assignment& each) {
  const bool normal = kind == RuleKind::normal || kind == RuleKind::lognormal;
  if (arguments.items().size() != 2)
    arguments.reject(normal ? "must be [mean, sd]" : "must be [low, high]");
  const Nodes firsts = parse(arguments.items()[0], each),
              seconds = parse(arguments.items()[1], each);
  for (std::size_t i = 0; i < firsts.size(); ++i) {
    const int column = find(each.targets[i]);
    NodeId a = firsts[i], b = seconds[i];
    if (graph.is_constant(a) && graph.is_constant(b)) {
      const ValueRule rule{kind, 0, graph[a].value, graph[b].value};
      check_range(rule, arguments);
      set_draw(column, rule, each.targets[i], arguments);
      continue;
    }
    if (normal && graph.is_constant(b)) check_range({kind, 0, 0, graph[b].value}, arguments);
    if (kind == RuleKind::loguniform) a = graph.make(Op::log, a), b = graph.make(Op::log, b);
    // A member whose arguments make no sense gets the status invalid_start.
    NodeId width = normal ? b : graph.make(Op::subtract, b, a);
    width = graph.make(Op::select, graph.make(Op::less, width, graph.constant(0)),
                       graph.constant(detail::not_a_number), width);
    const NodeId unit = unit_draw(normal ? RuleKind::normal : RuleKind::uniform, column, arguments);
    const NodeId value = graph.make(Op::add, a, graph.make(Op::multiply, width, unit));
    set_formula(
        column,
        kind == RuleKind::normal || kind == RuleKind::uniform ? value : graph.make(Op::exp, value),
        arguments);
  }
}

void ColumnSet::read_sweep(RuleKind kind, const Setting& arguments, int column) {
  ValueRule rule{kind};
  const std::vector<double> numbers = arguments.numbers();
  if (kind == RuleKind::list) {
    if (numbers.empty()) arguments.reject("must hold at least one number");
    rule.offset = static_cast<std::int64_t>(ensemble.numbers.size());
    rule.count = static_cast<std::int64_t>(numbers.size());
    ensemble.numbers.insert(ensemble.numbers.end(), numbers.begin(), numbers.end());
  } else {
    if (numbers.size() != 3) arguments.reject("must be [first, last, count]");
    rule.a = numbers[0];
    rule.b = numbers[1];
    check_range(rule, arguments);
    rule.count = arguments.items()[2].whole_number(1, max_members, "the number of points");
  }
  swept.push_back(column);
  rules[column] = rule;
}

void ColumnSet::read(const Assignment& assignment) {
  const Setting& value = assignment.value;
  if (value.is_list())
    value.reject(
        R"(must be a number, a formula or an object; write {"list": [...]} for one member )"
        R"(per value, or {"uniform": [low, high]}, or {"grid": [first, last, count]})");
  if (!value.is_object()) {
    const Nodes parsed = parse(value, assignment);
    for (std::size_t i = 0; i < parsed.size(); ++i)
      set_formula(find(assignment.targets[i]), parsed[i], value);
    return;
  }
  const Names forms = {"uniform", "normal", "loguniform", "lognormal", "grid", "list", "loggrid"};
  value.allow_only(forms);
  if (value.entries().size() != 1)
    value.reject(fmt::format("must have exactly one of {}", fmt::join(forms, ", ")));
  const auto [form, arguments] = value.entries().front();
  const ValueRule rule{static_cast<RuleKind>(index_of(forms, form) + 1)};
  if (rule.kind == RuleKind::normal && arguments.is_object()) {
    std::vector<int> columns;
    for (const std::string& target : assignment.targets) columns.push_back(find(target));
    return read_together(value, columns);
  }
  if (rule.is_drawn()) return read_draw(rule.kind, arguments, assignment);
  if (assignment.targets.size() > 1)
    value.reject("cannot sweep a whole array; sweep a name in ensemble.define, and use that");
  read_sweep(rule.kind, arguments, find(assignment.targets[0]));
}

// The lower triangle. Formulas are checked member by member, and give NaN where they are not
// positive.
std::vector<Nodes> ColumnSet::cholesky(const Setting& covariance, std::size_t size) {
  std::vector<Nodes> given, factor(size);
  for (const Setting& row : covariance.items()) {
    Nodes& entries = given.emplace_back();
    for (const Setting& entry : row.items())
      entries.push_back(parse(entry, {entry, "", "", {0}, {}})[0]);
    if (entries.size() != size) given.clear();
  }
  if (given.size() != size || covariance.items().size() != size)
    covariance.reject(fmt::format("must have {0} rows of {0} entries", size));
  const NodeId zero = graph.constant(0), nan = graph.constant(detail::not_a_number);
  const auto choose = [&](Op test, NodeId a, NodeId b, NodeId yes, NodeId no) {
    return graph.make(Op::select, graph.make(test, a, b), yes, no);
  };
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      const NodeId noise = graph.scaled(
          1e-12, graph.make(Op::sqrt, graph.make(Op::multiply, given[i][i], given[j][j])));
      const NodeId gap = graph.make(Op::abs, graph.make(Op::subtract, given[i][j], given[j][i]));
      NodeId rest = given[i][j] == given[j][i]
                        ? given[i][j]
                        : choose(Op::less_equal, gap, graph.scaled(1e3, noise), given[i][j], nan);
      for (std::size_t k = 0; k < j; ++k)
        rest = graph.make(Op::subtract, rest, graph.make(Op::multiply, factor[i][k], factor[j][k]));
      // A correlation of 1 leaves nothing but round-off.
      const NodeId entry =
          i == j ? graph.make(Op::sqrt, rest) : graph.make(Op::divide, rest, factor[j][j]);
      factor[i].push_back(choose(Op::less_equal, graph.make(Op::abs, rest), noise, zero, entry));
      if (graph.is_constant(factor[i][j]) && !std::isfinite(graph[factor[i][j]].value))
        covariance.reject("must be symmetric and positive semi-definite, as a covariance is");
    }
  }
  return factor;
}

void ColumnSet::read_together(const Setting& value, const std::vector<int>& columns) {
  constexpr std::size_t most = 64;
  const auto normal = value.find("normal");
  if (!normal || !normal->is_object() || value.entries().size() != 1)
    value.reject(
        R"(is for several names, so it must be {"normal": {"mean": [...], "covariance": [[...], ...]}})");
  if (columns.size() > most) value.fail(fmt::format("up to {} values can be drawn together", most));
  normal->allow_only({"mean", "covariance"});
  const Setting mean = normal->require("mean");
  if (mean.items().size() != columns.size())
    mean.reject(fmt::format("must have {} entries", columns.size()));
  const std::vector<Nodes> factor = cholesky(normal->require("covariance"), columns.size());
  Nodes units;
  for (std::size_t i = 0; i < columns.size(); ++i) {
    units.push_back(unit_draw(RuleKind::normal, columns[i], value));
    Nodes terms = parse(mean.items()[i], {mean, "", "", {0}, {}});
    for (std::size_t j = 0; j <= i; ++j)
      terms.push_back(graph.make(Op::multiply, factor[i][j], units[j]));
    set_formula(columns[i], graph.total(terms), value);
  }
}

void ColumnSet::compile(ValueRule& rule, const Setting& whole) {
  const NodeId root = formulas_[rule.column];
  if (graph.is_constant(root)) {
    rule.kind = RuleKind::constant;
    rule.a = graph[root].value;
    return;
  }
  const Setting& origin = origins_[rule.column] ? *origins_[rule.column] : whole;
  const Tape tape = make_tape(graph, {root});
  if (tape.slots > max_draw_slots)
    origin.fail(fmt::format("the formula keeps {} values at once; the limit is {}", tape.slots,
                            max_draw_slots));
  rule.offset = static_cast<std::int64_t>(ensemble.instructions.size());
  rule.count = static_cast<std::int64_t>(tape.instructions.size());
  rule.result = tape.results[0];
  ensemble.slots = std::max(ensemble.slots, tape.slots);
  ensemble.instructions.insert(ensemble.instructions.end(), tape.instructions.begin(),
                               tape.instructions.end());
}

// Formulas follow what they use.
std::vector<std::size_t> ColumnSet::in_order(const Setting& whole) const {
  std::vector<std::vector<std::size_t>> needs(rules.size());
  std::size_t operations = 0;
  for (std::size_t column = 0; column < rules.size(); ++column) {
    for (const NodeId id : graph.reachable({formulas_[column]})) {
      if (graph[id].op == Op::input)
        needs[column].push_back(static_cast<std::size_t>(graph[id].value));
      if (++operations > 10 * max_graph_nodes)
        origins_[column]->fail(
            fmt::format("the starting values need more than {} operations, which is the limit; put "
                        "what they share in ensemble.define",
                        10 * max_graph_nodes));
    }
  }
  return whole.blaming([&] { return dependency_order(ensemble.columns, needs); });
}

Nodes ColumnSet::slopes_by(int varied, bool is_total, const Setting& whole) {
  Nodes slopes(rules.size(), graph.constant(0));
  slopes[varied] = graph.constant(1);
  if (!is_total) return slopes;
  for (const std::size_t column : in_order(whole)) {
    if (static_cast<int>(column) != varied && formulas_[column] != no_node &&
        static_cast<int>(column) < ensemble.tangent_column)
      slopes[column] = tangents_of(graph, {formulas_[column]},
                                   [&](Input input) { return slopes[input.index]; })[0];
  }
  return slopes;
}

void ColumnSet::finish(const Setting& whole) {
  for (const std::size_t column : in_order(whole)) {
    ValueRule& rule = *rules[column];
    rule.column = static_cast<int>(column);
    if (rule.kind == RuleKind::formula) compile(rule, whole);
    ensemble.rules.push_back(rule);
  }
  ensemble.directions = sobol_directions(dimensions_);
}

}  // namespace isoflow::host

#include <algorithm>
#include <cmath>
#include <isoflow/problem.hpp>
#include <utility>

namespace isoflow {
namespace {

template <class Value>
std::vector<Formula> list_of(const std::vector<Value>& values) {
  return {values.begin(), values.end()};
}

template <class Enumeration>
const char* key_of(Enumeration value, std::initializer_list<const char*> keys) {
  return keys.begin()[static_cast<int>(value)];
}

detail::Statements statements_of(const Rows& source, const char* time_key) {
  detail::Statements statements = {{{"file"}, Formula(source.file)},
                                   {{time_key}, Formula(source.time)}};
  for (const auto& [key, text] : {std::pair("by", source.by), std::pair("where", source.where),
                                  std::pair("origin", source.origin)}) {
    if (!text.empty()) statements.push_back({{key}, Formula(text)});
  }
  return statements;
}

}  // namespace

Trigger Trigger::rows(const Rows& source) {
  Trigger trigger;
  trigger.statements_ = statements_of(source, "at");
  return trigger;
}

Trigger Trigger::when(Formula crosses_zero, int direction) {
  Trigger trigger;
  trigger.statements_ = {{{"when"}, std::move(crosses_zero)}, {{"direction"}, Formula(direction)}};
  return trigger;
}

Trigger Trigger::at(std::vector<Formula> times) {
  Trigger trigger;
  trigger.statements_ = {{{"at"}, std::move(times)}};
  return trigger;
}

Trigger Trigger::as_long_as(Formula condition) {
  Trigger trigger;
  trigger.statements_ = {{{"while"}, std::move(condition)}};
  return trigger;
}

Trigger Trigger::every(Formula period) {
  Trigger trigger;
  trigger.statements_ = {{{"every"}, std::move(period)}};
  return trigger;
}

Trigger& Trigger::add(detail::Statement statement) {
  statements_.push_back(std::move(statement));
  return *this;
}

Trigger& Trigger::from(Formula time) { return add({{"from"}, std::move(time)}); }
Trigger& Trigger::until(Formula time) { return add({{"until"}, std::move(time)}); }
Trigger& Trigger::only_if(Formula condition) { return add({{"only_if"}, std::move(condition)}); }
Trigger& Trigger::log(bool wanted) { return add({{"log"}, wanted}); }
Trigger& Trigger::on_jump(bool fires) { return add({{"on_jump"}, fires}); }
Trigger& Trigger::at_start(bool fires) { return add({{"at_start"}, fires}); }

Trigger& Trigger::set(std::string variable, Formula value) {
  return add({{"set", std::move(variable)}, std::move(value)});
}

Trigger& Trigger::stop(std::int64_t firing) {
  return add({{"stop"}, Formula(static_cast<double>(firing))});
}

Problem::Problem(const std::vector<std::string>& variables) {
  add({{"system", "variables"}, list_of(variables)});
}

Problem Problem::hamiltonian(const std::vector<std::string>& coordinates,
                             const std::vector<std::string>& momenta, Formula energy) {
  return Problem()
      .add({{"system", "coordinates"}, list_of(coordinates)})
      .add({{"system", "momenta"}, list_of(momenta)})
      .add({{"system", "hamiltonian"}, std::move(energy)});
}

Problem Problem::built_in(std::string name, const std::map<std::string, double>& options) {
  Problem problem;
  problem.add({{"system", "name"}, Formula(std::move(name))});
  for (const auto& [key, number] : options) problem.add({{"system", key}, Formula(number)});
  return problem;
}

Problem& Problem::add(detail::Statement statement) {
  statements_.push_back(std::move(statement));
  return *this;
}

Problem& Problem::parameter(std::string name, Formula usual) {
  return add({{"system", "parameters", std::move(name)}, std::move(usual)});
}

Problem& Problem::parameter(std::string array, const std::vector<double>& usual) {
  return add({{"system", "parameters", std::move(array)}, list_of(usual)});
}

Problem& Problem::define(std::string name, Formula formula) {
  return add({{"system", "define", std::move(name)}, std::move(formula)});
}

Problem& Problem::table(const std::string& name, const std::vector<double>& x,
                        const std::vector<double>& y, Interpolation interpolation,
                        Outside outside) {
  const auto give = [&](const char* key, auto value) {
    add({{"system", "tables", name, key}, std::move(value)});
  };
  give("x", list_of(x));
  give("y", list_of(y));
  give("interpolation", Formula(key_of(interpolation, {"previous", "linear", "cubic"})));
  give("outside", Formula(key_of(outside, {"error", "hold", "periodic"})));
  return *this;
}

Problem& Problem::equation(std::string variable, Formula rate) {
  return add({{"system", "equations", std::move(variable)}, std::move(rate)});
}

Problem& Problem::invariant(const std::string& name, Formula value,
                            const InvariantOptions& options) {
  const auto give = [&](const char* key, auto given, bool appends = false) {
    add({{"system", "invariants", name, key}, std::move(given), appends});
  };
  give("value", std::move(value));
  give("approximate", options.approximate);
  const Symmetry& symmetry = options.symmetry;
  if (!symmetry.weights.empty()) give("weights", list_of(symmetry.weights));
  if (!symmetry.centre.empty()) give("centre", list_of(symmetry.centre));
  if (symmetry.degree != 0) give("degree", Formula(symmetry.degree));
  const auto size = static_cast<std::ptrdiff_t>(std::sqrt(symmetry.generator.size()));
  for (auto row = symmetry.generator.begin(); row != symmetry.generator.end();) {
    const auto end = row + std::min(size, symmetry.generator.end() - row);
    give("generator", std::vector<Formula>(std::exchange(row, end), end), true);
  }
  if (!options.target.empty()) give("target", Formula(options.target));
  if (!options.map.empty()) give("map", options.map);
  if (!options.inverse.empty()) give("inverse", options.inverse);
  return *this;
}

Problem& Problem::step_density(Formula density) {
  return add({{"system", "step_density"}, std::move(density)});
}

Problem& Problem::observable(std::string name, Formula formula) {
  return add({{"system", "observables", std::move(name)}, std::move(formula)});
}

Problem& Problem::event(const std::string& name, const Trigger& trigger) {
  for (detail::Statement statement : trigger.statements_) {
    statement.path.insert(statement.path.begin(), {"system", "events", name});
    add(std::move(statement));
  }
  return *this;
}

Problem& Problem::summary(std::string name, Gather what, Formula of) {
  const char* key = key_of(
      what, {"max", "min", "time_of_max", "time_of_min", "mean", "integral", "count", "first"});
  return add({{"system", "summaries", std::move(name), key}, std::move(of)});
}

Problem& Problem::summary(std::string name, Formula formula) {
  return add({{"system", "summaries", std::move(name)}, std::move(formula)});
}

Problem& Problem::indicator(std::string name) {
  return add({{"system", "indicators"}, Formula(std::move(name)), true});
}

Problem& Problem::sensitivity(std::string name) {
  return add({{"system", "sensitivities"}, Formula(std::move(name)), true});
}

Problem& Problem::noise(std::string name) {
  return add({{"system", "noises"}, Formula(std::move(name)), true});
}

Problem& Problem::history(std::string variable, Formula formula) {
  return add({{"system", "history", std::move(variable)}, std::move(formula)});
}

Problem& Problem::constraint(std::string variable, Formula formula) {
  return add({{"system", "constraints", std::move(variable)}, std::move(formula)});
}

Problem& Problem::mass_row(const std::vector<double>& row) {
  return add({{"system", "mass"}, list_of(row), true});
}

Problem& Problem::calculus(std::string name) {
  return add({{"system", "calculus"}, Formula(std::move(name))});
}

Problem& Problem::total_derivatives(bool wanted) {
  return add({{"system", "total_derivatives"}, wanted});
}

Problem& Problem::data(const Rows& source) {
  for (detail::Statement& statement : statements_of(source, "time")) {
    statement.path.insert(statement.path.begin(), "data");
    add(std::move(statement));
  }
  return *this;
}

Problem& Problem::observed(std::string column, std::string distribution,
                           std::vector<Formula> arguments) {
  return add(
      {{"data", "observed", std::move(column), std::move(distribution)}, std::move(arguments)});
}

Problem& Problem::value(std::string name, Formula formula) {
  return add({{"ensemble", "values", std::move(name)}, std::move(formula)});
}

Problem& Problem::draw(std::string name, Distribution distribution, Formula a, Formula b) {
  const char* key = key_of(distribution, {"uniform", "normal", "loguniform", "lognormal"});
  return add(
      {{"ensemble", "values", std::move(name), key}, std::vector{std::move(a), std::move(b)}});
}

Problem& Problem::span(Formula start, Formula end) {
  return add({{"time", "start"}, std::move(start)}).add({{"time", "end"}, std::move(end)});
}

Problem& Problem::transient(Formula length) {
  return add({{"time", "transient"}, std::move(length)});
}

}  // namespace isoflow

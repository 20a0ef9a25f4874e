// A problem that is built from formulas, for a Solver. Each function stands for the key of the
// same name in an experiment file; docs/equations.md and docs/events.md say what those mean.
#pragma once

#include <cstdint>
#include <isoflow/description.hpp>
#include <string>
#include <variant>
#include <vector>

namespace isoflow {

/// A number, or text such as "a*x - x*y".
class Formula {
 public:
  // NOLINTBEGIN(google-explicit-constructor): they are written as literals
  Formula(double number) : value_(number) {}
  Formula(int number) : value_(static_cast<double>(number)) {}
  Formula(const char* text) : value_(text) {}
  Formula(std::string text) : value_(std::move(text)) {}
  // NOLINTEND(google-explicit-constructor)

  const std::variant<double, std::string>& value() const { return value_; }

 private:
  std::variant<double, std::string> value_;
};

namespace detail {
// One thing that was said of a problem.
struct Statement {
  std::vector<std::string> path;
  std::variant<Formula, std::vector<Formula>, bool> value;
  bool appends = false;  // to the list at that path
};
using Statements = std::vector<Statement>;
}  // namespace detail

/// Rows of a CSV file. `time` names a column, and the others may be left empty.
struct Rows {
  std::string file;
  std::string time;
  std::string by = {};
  std::string where = {};
  std::string origin = {};
};

/// When an event fires, and what it does.
class Trigger {
 public:
  /// `direction` is 1 for rising, −1 for falling and 0 for both.
  static Trigger when(Formula crosses_zero, int direction = 0);
  static Trigger at(std::vector<Formula> times);
  static Trigger every(Formula period);
  /// For as long as the condition holds: the key `while`.
  static Trigger as_long_as(Formula condition);
  /// Once for each row, whose columns its formulas may use.
  static Trigger rows(const Rows& source);

  Trigger& from(Formula time);
  Trigger& until(Formula time);
  Trigger& only_if(Formula condition);
  Trigger& set(std::string variable, Formula value);
  /// Ends the member when the event fires for that time.
  Trigger& stop(std::int64_t firing = 1);
  Trigger& log(bool wanted);
  Trigger& on_jump(bool fires);
  Trigger& at_start(bool fires);

 private:
  friend class Problem;
  Trigger() = default;
  Trigger& add(detail::Statement statement);
  detail::Statements statements_;
};

struct InvariantOptions {
  Symmetry symmetry = {};
  std::string target = {};  ///< a formula in `initial`, t and the parameters
  /// For the projection `conjugate`: a formula for each variable, and back.
  std::vector<Formula> map = {};
  std::vector<Formula> inverse = {};
  bool approximate = false;
};

enum class Gather { max, min, time_of_max, time_of_min, mean, integral, count, first };
enum class Interpolation { previous, linear, cubic };
enum class Outside { error, hold, periodic };
enum class Distribution { uniform, normal, loguniform, lognormal };

/// Building one checks nothing. A Solver does, and throws InputError with the key and the rule.
class Problem {
 public:
  /// A name may be an array's, as "x[40]" is.
  explicit Problem(const std::vector<std::string>& variables);
  static Problem hamiltonian(const std::vector<std::string>& coordinates,
                             const std::vector<std::string>& momenta, Formula energy);
  /// One from `isoflow list`, with options such as {{"points", 128}}.
  static Problem built_in(std::string name, const std::map<std::string, double>& options = {});

  Problem& parameter(std::string name, Formula usual);
  Problem& parameter(std::string array, const std::vector<double>& usual);
  Problem& define(std::string name, Formula formula);
  Problem& table(const std::string& name, const std::vector<double>& x,
                 const std::vector<double>& y, Interpolation interpolation = Interpolation::linear,
                 Outside outside = Outside::error);
  Problem& equation(std::string variable, Formula rate);
  Problem& invariant(const std::string& name, Formula value, const InvariantOptions& options = {});
  /// `name` may be an array's. `calculus` is "ito" or "stratonovich".
  Problem& noise(std::string name);
  Problem& calculus(std::string name);
  /// A formula in t for a variable before the start, which a delay such as "x(t - 1)" reads.
  Problem& history(std::string variable, Formula formula);
  /// In place of an equation: the variable is whatever makes the formula zero.
  Problem& constraint(std::string variable, Formula formula);
  /// The next row of M, in M·x′ = f.
  Problem& mass_row(const std::vector<double>& row);
  Problem& step_density(Formula density);
  Problem& observable(std::string name, Formula formula);
  Problem& event(const std::string& name, const Trigger& trigger);
  /// `count` and `first` are of an event's name.
  Problem& summary(std::string name, Gather what, Formula of);
  /// A formula in the last state and other summaries.
  Problem& summary(std::string name, Formula formula);
  Problem& indicator(std::string name);
  Problem& sensitivity(std::string name);
  Problem& total_derivatives(bool wanted);
  /// These two give the quantity log_likelihood. `distribution` is a name such as "normal".
  Problem& data(const Rows& source);
  Problem& observed(std::string column, std::string distribution, std::vector<Formula> arguments);

  /// These two give a variable's start, or a parameter, where a batch does not.
  Problem& value(std::string name, Formula formula);
  Problem& draw(std::string name, Distribution distribution, Formula a, Formula b);
  /// Gives each member its own start and end, in place of the solver's.
  Problem& span(Formula start, Formula end);
  Problem& transient(Formula length);

 private:
  friend class Solver;
  Problem() = default;
  Problem& add(detail::Statement statement);
  detail::Statements statements_;
};

}  // namespace isoflow

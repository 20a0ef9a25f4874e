#include "solver/solver.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "api/document.hpp"
#include "frontend/experiment/experiment_reader.hpp"
#include "results/call_summary.hpp"
#include "results/warnings.hpp"
#include "solver/stepper_choice.hpp"

namespace isoflow {
namespace {

host::StridedColumn column_of(const Values& values) {
  return values.data == nullptr ? host::StridedColumn{&values.number, 0}
                                : host::StridedColumn{values.data, values.stride};
}

void check_batch(const Batch& batch) {
  const auto check_count = [](const char* what, std::int64_t count) {
    if (count < 0 || count > host::max_members)
      throw InputError(fmt::format("{}: {} must be from 0 to {}", what, count, host::max_members));
  };
  check_count("members", batch.members);
  check_count("first", batch.first);
  for (std::int64_t i = 0; batch.numbers != nullptr && i < batch.members; ++i)
    check_count("numbers", batch.numbers[i]);
  for (const Values& values : batch.values) {
    if (values.size >= 0 && values.size != batch.members)
      throw InputError(fmt::format("{}: it has {} members, and the batch has {}", values.name,
                                   values.size, batch.members));
    if (values.data == nullptr && values.stride != 0 && batch.members > 0)
      throw InputError(values.name + ": its data are null");
    if (!std::isfinite(values.number))
      throw InputError(fmt::format("{}: {} must be finite", values.name, values.number));
  }
}

// Some members' values, for the planner to examine the problem around.
host::Columns some_values_of(const Batch& batch) {
  const std::int64_t rows = std::min<std::int64_t>(batch.members, 256);
  host::Columns sample;
  for (const Values& values : batch.values) {
    const auto [column, is_new] = sample.try_emplace(values.name);
    if (!is_new) throw InputError(values.name + ": the batch gives this twice");
    const host::StridedColumn given = column_of(values);
    for (std::int64_t i = 0; i < rows; ++i)
      column->second.push_back(
          given.on_host(i * (batch.members - 1) / std::max<std::int64_t>(rows - 1, 1)));
  }
  return sample;
}

}  // namespace

class Solver::State {
  using Role = host::GivenValues::Role;

 public:
  State(host::Json document, Projection projection, Context context)
      : document_(std::move(document)),
        projection_(std::move(projection)),
        context_(std::move(context)) {
    const host::Experiment outline = host::read_experiment(document_, ".", {{}, Role::pending});
    const host::Names& columns = outline.ensemble.columns;
    variables = outline.problem.description().variables;
    parameters.assign(columns.begin() + outline.variables(),
                      columns.begin() + outline.ensemble.own_columns);
    quantities = outline.saved_quantity_names();
  }

  host::Names variables, parameters, quantities;

  void solve(const Batch& batch, Solution& solution) {
    check_batch(batch);
    if (batch.members == 0) {
      solution = {};
      return;
    }
    if (!is_planned_for(batch)) plan(batch);
    for (std::size_t i = 0; i < places_.size(); ++i)
      given_[places_[i]] = column_of(batch.values[i]);
    const host::Batch members{batch.first, batch.members, batch.seed, batch.numbers, given_.data()};
    const host::SolverRows rows = rows_in(solution, batch.members);
    if (context_.progress || detail::is_requested(context_.cancellation) ||
        !solver_->solve_if_brief(members, rows, context_.threads))
      solver_->solve(members, rows, context_);

    const host::CallCounts counts = host::counts_of(*solver_, batch.members);
    solution.events.clear();
    if (counts.events > 0) {
      solver_->take_events().for_each_block([&](const std::vector<double>& block) {
        detail::append_events(block, experiment_->variables(), solution.events);
      });
    }
    solution.warnings = experiment_->warnings;
    if (!counts.has_warnings()) return;
    for (std::string& warning : host::warnings_in(host::call_summary(*experiment_, counts)))
      solution.warnings.push_back(std::move(warning));
  }

 private:
  bool is_planned_for(const Batch& batch) const {
    return solver_ && experiment_->suits_any_values() &&
           std::equal(names_.begin(), names_.end(), batch.values.begin(), batch.values.end(),
                      [](const std::string& name, const Values& of) { return name == of.name; });
  }

  void plan(const Batch& batch) {
    solver_.reset();
    const host::Columns sample = some_values_of(batch);
    experiment_ = host::read_experiment(document_, ".", {sample, Role::overrides});
    experiment_->wants_statistics = false;
    host::suit_backend(host::backend_of(context_.device), *experiment_);
    host::MethodSpec& method = experiment_->methods.front();
    method.method.projection = projection_;
    host::replan(*experiment_, method);
    widths_.emplace(*experiment_);

    std::map<std::string, std::size_t> places;
    for (const auto& column : sample) places.emplace(column.first, places.size());
    names_.clear();
    places_.clear();
    for (const Values& values : batch.values) {
      names_.push_back(values.name);
      places_.push_back(places[values.name]);
    }
    given_.resize(places.size());
    solver_.emplace(*experiment_, context_, host::programs_for(*experiment_, context_));
  }

  host::SolverRows rows_in(Solution& solution, std::int64_t members) const {
    host::MemberRows own{host::rows_for(solution.members, members)};
    const auto arrays = host::arrays_in(solution);
    for (int which = 0; which < host::saved::steps; ++which)
      own.arrays[which] = host::rows_for(*arrays[which], members * widths_->arrays[which]);
    return {host::rows_for(solution.initial, members * widths_->initial),
            host::rows_for(solution.parameters, members * widths_->parameters), own};
  }

  host::Json document_;
  Projection projection_;
  Context context_;
  host::Names names_;                // of the values that it is planned for
  std::vector<std::size_t> places_;  // of those in `given_`
  std::vector<host::StridedColumn> given_;
  std::optional<host::Experiment> experiment_;
  std::optional<host::RowWidths> widths_;
  std::optional<host::Solver> solver_;
};

Solver::Solver(const Problem& problem, const Time& time, const Stepping& stepping,
               const Context& context)
    : state_(std::make_unique<State>(host::document_of(problem.statements_, time, stepping),
                                     stepping.method.projection, context)) {}

Solver::Solver(Solver&& other) noexcept = default;
Solver& Solver::operator=(Solver&& other) noexcept = default;
Solver::~Solver() = default;

const std::vector<std::string>& Solver::variables() const { return state_->variables; }
const std::vector<std::string>& Solver::parameters() const { return state_->parameters; }
const std::vector<std::string>& Solver::quantities() const { return state_->quantities; }

Solution Solver::solve(const Batch& batch) {
  Solution solution;
  solve(batch, solution);
  return solution;
}

void Solver::solve(const Batch& batch, Solution& solution) { state_->solve(batch, solution); }

}  // namespace isoflow

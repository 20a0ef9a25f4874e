// Solves a batch of members on one device: draws them, integrates them with a method, and works out
// their quantities. A sweep's engine and a solver are both its clients.
#pragma once

#include <isoflow/kernels/workers/module.hpp>

#include "solver/batch.hpp"
#include "solver/buffer.hpp"
#include "solver/chunk_kernels.hpp"
#include "solver/engine.hpp"
#include "solver/event_drain.hpp"
#include "support/log.hpp"

namespace isoflow::host {

// What the last method left on the device. Tables that were not needed are empty.
struct BatchOnDevice {
  Batch batch;
  Table<double> values, final, accumulators, summaries;
  Table<double> samples, derived;  // column = row·(their count) + which, for rows from first_row on
  int first_row = 0;
  MemberRecord* records = nullptr;
  double* final_times = nullptr;  // and then the statuses
};

// Keeps references to its arguments.
template <class Exec>
class DeviceSolver {
  using MeasureJob = detail::MeasureJob;
  // Kokkos's memory never aliases the host's, so that a missing copy fails on a CPU too.
  static constexpr bool writes_in_place = std::is_same_v<Exec, detail::PoolSpace>;

 public:
  DeviceSolver(const Exec& exec, const detail::WorkerPool& pool, const Experiment& experiment,
               Modules modules)
      : exec_(exec),
        pool_(pool),
        experiment_(experiment),
        modules_(std::move(modules)),
        variables_(experiment.variables()),
        rows_(experiment.rows()),
        invariants_(experiment.problem.probe.invariants()),
        observables_(static_cast<int>(experiment.problem.observables.size())),
        summaries_(make_tape(experiment.problem.typed.graph, experiment.problem.typed.summaries)),
        events_(exec, variables_) {
    const Ensemble& ensemble = experiment.ensemble;
    std::vector<double> times = experiment.time.outputs;
    times.push_back(experiment.time.end);
    times_ = detail::upload(exec_, "times", times);
    for (std::size_t i = 0; i < experiment.integrations(); ++i)
      methods_.emplace_back(exec_, experiment.integration(i).plan);
    rules_ = detail::upload(exec_, "value_rules", ensemble.rules);
    instructions_ = detail::upload(exec_, "value_instructions", ensemble.instructions);
    numbers_ = detail::upload(exec_, "value_lists", ensemble.numbers);
    directions_ = detail::upload(exec_, "sobol_directions", ensemble.directions);
    timers_ = detail::upload(exec_, "timers", ensemble.timers);
    timer_times_ = detail::upload(exec_, "timer_times", ensemble.timer_times);
    tables_ = detail::upload(exec_, "tables", table_data(experiment.problem, false));
    single_tables_ = detail::upload(exec_, "tables", table_data(experiment.problem, true));
    summary_instructions_ = detail::upload(exec_, "summary_instructions", summaries_.instructions);
    summary_results_ = detail::upload(exec_, "summary_results", summaries_.results);
  }

  const Cancellation* cancellation = nullptr;

  const BatchOnDevice& state() const { return state_; }
  int derived_count() const { return invariants_ + observables_; }
  int summary_count() const { return static_cast<int>(summary_results_.size()); }
  void limit_steps(std::size_t method, std::int64_t most) { methods_[method].limit_steps(most); }

  // `initial` and `parameters` are rows on the host, or null.
  void draw(const Batch& batch, double* initial = nullptr, double* parameters = nullptr) {
    const Ensemble& ensemble = experiment_.ensemble;
    state_ = {
        batch, value_buffer_.table(batch.count, static_cast<std::int64_t>(ensemble.columns.size())),
        {},    {},
        {},    {},
        {}};
    for (const ValueRule& rule : ensemble.rules) {
      if (rule.kind == ValueRule::Kind::file) load_column(rule);
    }
    const DrawProgram program{rules_.data(),        static_cast<int>(rules_.size()),
                              instructions_.data(), numbers_.data(),
                              batch.seed,           directions_.data()};
    detail::launch_tasks(
        "isoflow::draw", exec_, batch.count,
        DrawMembers{program, batch.first, on_device(batch.listed, batch.count), state_.values,
                    row_buffer_.table(batch.count, ensemble.slots)});
    state_.final_times = time_buffer_.reserve(2 * batch.count);
    state_.accumulators =
        accumulator_buffer_.table(batch.count, experiment_.problem.extras.accumulators());
    anchors_ = {};
    gather(state_.values, variables_, initial);
    gather(state_.values.from_column(variables_), ensemble.own_columns - variables_, parameters);
  }

  // Fills `rows`, and `result` with the time and the counts. Its events are kept if `logs`.
  void solve(std::size_t method, const MemberRows& rows, bool logs, MethodChunk& result) {
    const bool is_single = experiment_.integration(method).single_precision;
    detail::Job<double> job = job_for(method, rows_ - 1, rows);
    detail::Counters counters{};
    const auto integrate_into = [&](const detail::EventLog& log) {
      job.events = log;
      counters = integrate(method, methods_[method], job, result.seconds);
    };
    logs ? events_.fill(result.events, state_.batch.first, integrate_into) : integrate_into({});
    add_up(counters, result);
    const std::int64_t count = state_.batch.count;
    bring_home(state_.final.data, count * variables_, rows.final);
    bring_home(state_.records, count, rows.records);
    if (!is_single)
      bring_home(job.samples.of<double>(0), count * job.samples.length, rows.trajectories);

    const bool wants_all = experiment_.wants_statistics || rows.observables != nullptr;
    if (wants_all || (is_single && rows.trajectories != nullptr)) {
      fill_columns(method, job.samples, 0, sample_buffer_);
      if (is_single) gather(state_.samples, job.samples.length, rows.trajectories);
    } else if (rows.quantities != nullptr) {
      fill_columns(method, job.samples, rows_ - 1, sample_buffer_);
    }
    if (wants_all || rows.quantities != nullptr) derive(method, rows);
    if (rows.sensitivities != nullptr) gather_sensitivities(rows.sensitivities);
  }

  // All rows of the exact solution, or of the reference method's.
  Table<double> solve_reference() {
    if (experiment_.exact_reference) {
      const Table<double> states =
          reference_buffer_.table(state_.batch.count, std::int64_t{rows_} * variables_);
      measure(MeasureJob::Task::exact, 0, states, {}, 0);
      return states;
    }
    const std::size_t method = experiment_.methods.size();
    const detail::Job<double> job = job_for(method, rows_ - 1, {});
    double seconds = 0;
    integrate(method, methods_[method], job, seconds);
    fill_columns(method, job.samples, 0, reference_buffer_);
    return state_.samples;
  }

  // The drawn members at other times; with spans of their own, at fractions of those.
  Orbits orbits(std::size_t method, const Time& time) {
    const auto plan = plan_for(experiment_, experiment_.methods[method], time, true);
    const std::int64_t members = state_.batch.count;
    const auto outputs = static_cast<std::int64_t>(time.outputs.size());
    const auto steps = detail::upload(exec_, "step_sizes",
                                      std::vector<double>(members * outputs, detail::not_a_number));
    detail::Job<double> job = job_for(method, outputs, {});
    job.step_sizes = {steps.data(), outputs, 1};
    double seconds = 0;
    integrate(method, detail::DeviceMethod<Exec>(exec_, plan), job, seconds);
    const Table<double> samples = sample_buffer_.table(members, job.samples.length);
    spread(method, job.samples, samples);
    Orbits found{std::vector<double>(members * job.samples.length),
                 detail::download(exec_, steps.data(), steps.size())};
    gather(samples, job.samples.length, found.states.data());
    return found;
  }

  // Rows of the entries in `columns`. `members` count from the batch's first; null means all.
  void pick_cells(const std::vector<Column>& columns, const std::int64_t* members,
                  std::int64_t count, double* rows) {
    const auto width = static_cast<std::int64_t>(columns.size());
    if (width * count == 0) return;
    Column* sources = column_buffer_.reserve(width);
    detail::copy_to_device(exec_, columns.data(), width, sources);
    double* target = place_for(rows, row_buffer_, width * count);
    detail::launch_tasks("isoflow::pick_cells", exec_, width * count,
                         PickCells{sources, width, on_device(members, count), target});
    bring_home(target, width * count, rows);
  }

 private:
  template <class Value>
  static Value* place_for(Value* on_host, Buffer<Exec, Value>& buffer, std::int64_t count) {
    return writes_in_place && on_host != nullptr ? on_host : buffer.reserve(count);
  }

  template <class Value>
  void bring_home(const Value* source, std::int64_t count, Value* on_host) const {
    if (on_host != nullptr && on_host != source)
      detail::copy_to_host(exec_, source, count, on_host);
  }

  const std::int64_t* on_device(const std::int64_t* members, std::int64_t count) {
    if (members == nullptr) return nullptr;
    std::int64_t* copy = member_buffer_.reserve(count);
    detail::copy_to_device(exec_, members, count, copy);
    return copy;
  }

  void load_column(const ValueRule& rule) {
    const Batch& batch = state_.batch;
    const Ensemble& ensemble = experiment_.ensemble;
    double* column = &state_.values(0, rule.column);
    staged_.resize(writes_in_place ? 0 : batch.count);
    double* target = writes_in_place ? column : staged_.data();
    const auto fill = [&](auto value_of) {
      for (std::int64_t i = 0; i < batch.count; ++i)
        target[i] = value_of(batch.listed == nullptr ? batch.first + i : batch.listed[i]);
    };
    if (batch.given == nullptr) {
      fill([&](std::int64_t member) { return ensemble.from_file(rule, member); });
    } else {
      const StridedColumn given = batch.given[rule.offset];
      const std::int64_t per_row = ensemble.members_per_row;
      fill([&](std::int64_t member) {
        return given.data[(per_row > 1 ? member / per_row : member) * given.stride];
      });
    }
    if (target != column) detail::copy_to_device(exec_, target, batch.count, column);
  }

  // Takes `taken` of each `period` columns, or by default all.
  void gather(const Table<double>& table, std::int64_t columns, double* rows,
              std::int64_t taken = 0, std::int64_t period = 0) {
    const std::int64_t count = state_.batch.count;
    if (rows == nullptr || columns == 0) return;
    if (taken == 0) taken = period = columns;
    double* target = place_for(rows, row_buffer_, count * columns);
    constexpr bool whole_rows = detail::runs_on_host<Exec>;
    detail::launch_tasks("isoflow::gather_rows", exec_, whole_rows ? count : count * columns,
                         GatherRows{table.readonly(), columns, taken, period, whole_rows, target});
    bring_home(target, count * columns, rows);
  }

  detail::Job<double> job_for(std::size_t method, std::int64_t outputs, const MemberRows& rows) {
    const bool is_single = experiment_.integration(method).single_precision;
    const std::int64_t count = state_.batch.count, length = outputs * variables_;
    detail::Job<double> job;
    job.members = count;
    job.initial = state_.values.readonly();
    job.parameters = state_.values.from_column(variables_).readonly();
    job.final =
        state_.final = {place_for(rows.final, final_buffer_, count * variables_), variables_, 1};
    // Members finish at different moments, so the stores of neighbours cannot be joined; those of
    // one member are, if its values lie together.
    job.samples = {place_for(is_single ? nullptr : rows.trajectories, row_buffer_, count * length),
                   length};
    job.records = state_.records = place_for(rows.records, record_buffer_, count);
    job.cancellation = cancellation;
    const Ensemble& ensemble = experiment_.ensemble;
    if (ensemble.clock_column >= 0)
      job.clock = {state_.values.from_column(ensemble.clock_column).readonly(), timers_.data(),
                   timer_times_.data()};
    job.hidden_starts = state_.values.from_column(ensemble.tangent_column).readonly();
    job.accumulators = state_.accumulators;
    job.origins = origins_ = origin_buffer_.table(count, (outputs + 1) * origin_count());
    job.tables = (is_single ? single_tables_ : tables_).data();
    return job;
  }

  std::int64_t origin_count() const { return experiment_.problem.extras.acts ? invariants_ : 0; }

  detail::Counters integrate(std::size_t method, const detail::DeviceMethod<Exec>& plan,
                             const detail::Job<double>& job, double& seconds) {
    return plan.run(job, [&](const detail::Job<double>& complete) {
      const Stopwatch watch;
      modules_[method]->integrate(pool_, experiment_.problem.object.get(), complete);
      seconds = watch.seconds();
      throw_if_cancelled(cancellation);
    });
  }

  void add_up(const detail::Counters& counters, MethodChunk& result) {
    std::vector<std::int64_t>& sums = result.totals;
    sums.assign(total_count, 0);
    add_totals(exec_, state_.records, state_.batch.count, sums.data());
    const detail::Diagnostics& diagnostics = counters.diagnostics;
    sums[total_slots] = static_cast<std::int64_t>(counters.slots);
    sums[total_unresolved] = static_cast<std::int64_t>(diagnostics.unresolved);
    sums[total_undefined] = static_cast<std::int64_t>(diagnostics.undefined);
    std::copy(std::begin(diagnostics.released), std::end(diagnostics.released),
              &sums[total_released]);
    sums[total_stiff] = static_cast<std::int64_t>(diagnostics.stiff);

    const Problem& system = experiment_.problem;
    const auto count_column = [&](int column, std::int64_t& firings, std::int64_t& members) {
      staged_.resize(state_.batch.count);
      detail::copy_to_host(exec_, &state_.accumulators(0, column), staged_.size(), staged_.data());
      for (const double count : staged_) {
        if (count > 0) firings += static_cast<std::int64_t>(count), ++members;
      }
    };
    std::vector<std::int64_t>& counts = result.event_counts;
    counts.assign(2 * system.events.size(), 0);
    for (int i = 0; i < system.extras.counted; ++i) {
      const int number = system.typed.events[i].actions.number;
      count_column(system.extras.count_at() + i, counts[2 * number], counts[2 * number + 1]);
    }
    std::int64_t flags = 0;
    if (system.extras.peaks > 0)
      count_column(system.extras.unresolved_at(), flags, sums[total_unresolved]);
  }

  void spread(std::size_t method, const detail::Rows& rows, const Table<double>& samples) {
    const auto launch = [&](const auto& kernel) {
      detail::launch_tasks("isoflow::spread_rows", exec_, kernel.tasks(), kernel);
    };
    if (experiment_.integration(method).single_precision) {
      launch(SpreadRows<float>{rows, state_.batch.count, samples});
    } else {
      launch(SpreadRows<double>{rows, state_.batch.count, samples});
    }
  }

  // Of all rows, or of the last alone.
  void fill_columns(std::size_t method, const detail::Rows& rows, int first_row,
                    Buffer<Exec>& buffer) {
    const std::int64_t count = state_.batch.count,
                       columns = std::int64_t{rows_ - first_row} * variables_;
    state_.first_row = first_row;
    state_.samples = buffer.table(count, columns);
    if (first_row == 0) spread(method, rows, state_.samples);
    detail::launch_tasks("isoflow::final_states", exec_, count,
                         SampleFinalStates{state_.records, state_.final.readonly(), variables_,
                                           state_.samples.from_column(columns - variables_),
                                           state_.final_times, state_.final_times + count});
  }

  void measure(MeasureJob::Task task, std::size_t method, const Table<double>& states,
               const Table<double>& derived, int first_row) {
    const Ensemble& ensemble = experiment_.ensemble;
    const MeasureJob job{task,
                         state_.batch.count,
                         rows_ - first_row,
                         experiment_.time.start,
                         times_.data() + first_row,
                         task == MeasureJob::Task::quantities ? state_.final_times : nullptr,
                         state_.values.readonly(),
                         state_.values.from_column(variables_).readonly(),
                         anchors_,
                         states,
                         derived,
                         cancellation,
                         ensemble.own_spans
                             ? state_.values.from_column(ensemble.clock_column).readonly()
                             : Table<const double>{},
                         experiment_.outputs_are_fractions,
                         origins_.from_column(first_row * origin_count()).readonly(),
                         tables_.data()};
    modules_[method]->measure(pool_, experiment_.problem.object.get(), job);
    throw_if_cancelled(cancellation);
  }

  // The invariants' errors, the observables and the summaries.
  void derive(std::size_t method, const MemberRows& rows) {
    const std::int64_t count = state_.batch.count, measured = rows_ - state_.first_row;
    if (invariants_ > 0 && anchors_.data == nullptr) {
      anchors_ = anchor_buffer_.table(count, invariants_);
      measure(MeasureJob::Task::anchors, 0, {}, {}, 0);
    }
    state_.derived = derived_buffer_.table(count, measured * derived_count());
    if (derived_count() > 0)
      measure(MeasureJob::Task::quantities, method, state_.samples, state_.derived,
              state_.first_row);
    state_.summaries = summary_buffer_.table(count, summary_count());
    if (summary_count() > 0) evaluate_summaries();

    gather(state_.derived.from_column(invariants_), std::int64_t{rows_ - 1} * observables_,
           rows.observables, observables_, derived_count());
    if (rows.quantities == nullptr) return;
    columns_.clear();
    for (int i = invariants_; i < derived_count(); ++i)
      columns_.push_back({&state_.derived(0, (measured - 1) * derived_count() + i)});
    for (int i = 0; i < summary_count(); ++i) columns_.push_back({&state_.summaries(0, i)});
    pick_cells(columns_, nullptr, count, rows.quantities);
  }

  void evaluate_summaries() {
    detail::launch_tasks(
        "isoflow::summaries", exec_, state_.batch.count,
        EvaluateSummaries{
            summary_instructions_.data(), static_cast<int>(summary_instructions_.size()),
            summary_results_.data(), summary_count(), tables_.data(), state_.records,
            state_.final.readonly(), state_.values.readonly(), state_.accumulators.readonly(),
            variables_, experiment_.problem.typed.accumulator_input(0),
            row_buffer_.table(state_.batch.count, summaries_.slots), state_.summaries});
  }

  // members × variables × names; NaN for those that failed.
  void gather_sensitivities(double* rows) {
    const detail::Extras& extras = experiment_.problem.extras;
    columns_.clear();
    for (int i = 0; i < variables_; ++i) {
      for (int which = extras.indicators; which < extras.tangents(); ++which)
        columns_.push_back({&state_.accumulators(0, extras.tangent_at(which) + i)});
    }
    pick_cells(columns_, nullptr, state_.batch.count, rows);
    for (const MemberRecord& record : detail::download(exec_, state_.records, state_.batch.count)) {
      if (failed(record.status)) std::fill_n(rows, columns_.size(), detail::not_a_number);
      rows += columns_.size();
    }
  }

  template <class Value>
  using Array = detail::ArrayOn<Exec, Value>;

  Exec exec_;
  const detail::WorkerPool& pool_;
  const Experiment& experiment_;
  Modules modules_;
  int variables_, rows_, invariants_, observables_;
  Tape summaries_;
  Array<ValueRule> rules_;
  Array<Instruction> instructions_, summary_instructions_;
  Array<int> summary_results_;
  Array<std::uint64_t> directions_;
  Array<detail::Timer> timers_;
  Array<double> numbers_, times_, timer_times_, tables_, single_tables_;
  std::vector<detail::DeviceMethod<Exec>> methods_;
  EventDrain<Exec> events_;

  // `row_buffer_` holds the outputs as the kernel writes them, and then serves as work space.
  Buffer<Exec> value_buffer_{exec_, "values"}, final_buffer_{exec_, "final"},
      time_buffer_{exec_, "final_times"}, anchor_buffer_{exec_, "anchors"},
      sample_buffer_{exec_, "samples"}, reference_buffer_{exec_, "reference"},
      derived_buffer_{exec_, "derived"}, summary_buffer_{exec_, "summaries"},
      row_buffer_{exec_, "rows"}, accumulator_buffer_{exec_, "accumulators"},
      origin_buffer_{exec_, "origins"};
  Buffer<Exec, MemberRecord> record_buffer_{exec_, "records"};
  Buffer<Exec, std::int64_t> member_buffer_{exec_, "members"};
  Buffer<Exec, Column> column_buffer_{exec_, "columns"};
  std::vector<double> staged_;
  std::vector<Column> columns_;

  BatchOnDevice state_;
  Table<double> anchors_, origins_;
};

}  // namespace isoflow::host

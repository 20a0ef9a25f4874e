// An experiment's programs with their buffers, on one device. It draws a batch of members,
// integrates them with a method, and works out their quantities. Sweeps and calls both go through
// it.
#pragma once

#include "problem/tables.hpp"
#include "solver/event_drain.hpp"
#include "solver/measurement.hpp"
#include "solver/past_memory.hpp"
#include "solver/solvers.hpp"

namespace isoflow::host {

// Keeps references to its arguments.
template <class Exec>
class DeviceSolver {
  static constexpr bool writes_in_place = Transfer<Exec>::writes_in_place;

 public:
  DeviceSolver(const Exec& exec, const detail::WorkerPool& pool, const Experiment& experiment,
               Programs programs)
      : exec_(exec),
        pool_(pool),
        experiment_(experiment),
        programs_(std::move(programs)),
        variables_(experiment.variables()),
        rows_(experiment.rows()),
        tables_(detail::upload(exec, "tables", table_data(experiment.problem, false))),
        single_tables_(detail::upload(exec, "tables", table_data(experiment.problem, true))),
        events_(exec, variables_),
        transfer_(exec),
        measurement_(exec, pool, experiment, tables_.data(), transfer_, state_) {
    const Ensemble& ensemble = experiment.ensemble;
    for (std::size_t i = 0; i < experiment.integrations(); ++i)
      methods_.emplace_back(exec_, experiment.integration(i).plan);
    rules_ = detail::upload(exec_, "value_rules", ensemble.rules);
    instructions_ = detail::upload(exec_, "value_instructions", ensemble.instructions);
    numbers_ = detail::upload(exec_, "value_lists", ensemble.numbers);
    directions_ = detail::upload(exec_, "sobol_directions", ensemble.directions);
    std::vector<std::uint64_t> streams;
    for (const std::string& name : experiment.problem.noises) streams.push_back(stream_of(name));
    streams_ = detail::upload(exec_, "noise_streams", streams);
    timers_ = detail::upload(exec_, "timers", ensemble.timers);
    timer_times_ = detail::upload(exec_, "timer_times", ensemble.timer_times);
    file_rows_ = detail::upload(exec_, "file_rows", *experiment.problem.rows);
  }

  const BatchOnDevice& state() const { return state_; }
  const Measurement<Exec>& measurement() const { return measurement_; }
  Transfer<Exec>& transfer() { return transfer_; }
  void heed(const Cancellation* cancellation) { state_.cancellation = cancellation; }
  void limit_steps(std::size_t method, std::int64_t most) { methods_[method].limit_steps(most); }

  // `initial` and `parameters` are rows on the host, or null.
  void draw(const Batch& batch, double* initial = nullptr, double* parameters = nullptr) {
    const Ensemble& ensemble = experiment_.ensemble;
    state_.batch = batch;
    state_.values =
        value_buffer_.table(batch.count, static_cast<std::int64_t>(ensemble.columns.size()));
    for (const ValueRule& rule : ensemble.rules) {
      if (rule.kind == ValueRule::Kind::file) load_column(rule);
    }
    const DrawProgram program{rules_.data(),        static_cast<int>(rules_.size()),
                              instructions_.data(), numbers_.data(),
                              batch.seed,           directions_.data()};
    detail::launch_tasks(
        "isoflow::draw", exec_, batch.count,
        DrawMembers{program, batch.first, transfer_.on_device(batch.listed, batch.count),
                    state_.values, transfer_.scratch().table(batch.count, ensemble.slots)});
    state_.final_times = time_buffer_.reserve(2 * batch.count);
    state_.accumulators =
        accumulator_buffer_.table(batch.count, experiment_.problem.extras().accumulators());
    state_.anchors = {};
    transfer_.gather(state_.values, state_.batch.count, variables_, initial);
    transfer_.gather(state_.values.from_column(variables_), state_.batch.count,
                     ensemble.own_columns - variables_, parameters);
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
    const EventStore no_events = result.events;
    do {
      result.events = no_events;
      logs ? events_.fill(result.events, state_.batch.place, integrate_into) : integrate_into({});
    } while (must_redo(counters));
    add_up(counters, result);
    const std::int64_t count = state_.batch.count;
    transfer_.bring_home(state_.final.data, count * variables_, rows[saved::final]);
    transfer_.bring_home(state_.records, count, rows.records);
    transfer_.bring_home(job.steps.of<double>(0), count * job.steps.length, rows[saved::steps]);
    transfer_.bring_home(job.sample_slopes.of<double>(0), count * job.sample_slopes.length,
                         rows[saved::trajectory_sensitivities]);
    if (!is_single)
      transfer_.bring_home(job.samples.of<double>(0), count * job.samples.length,
                           rows[saved::trajectories]);

    const bool wants_all = experiment_.wants_statistics || rows[saved::observables] != nullptr;
    if (wants_all || (is_single && rows[saved::trajectories] != nullptr)) {
      fill_columns(method, job.samples, 0, sample_buffer_);
      if (is_single)
        transfer_.gather(state_.samples, state_.batch.count, job.samples.length,
                         rows[saved::trajectories]);
    } else if (rows[saved::quantities] != nullptr) {
      fill_columns(method, job.samples, rows_ - 1, sample_buffer_);
    }
    if (wants_all || rows[saved::quantities] != nullptr)
      measurement_.derive(programs_[method], rows);
    measurement_.gather_derivatives(rows);
  }

  // All rows of the exact solution, or of the reference method's.
  Table<double> solve_reference() {
    if (experiment_.exact_reference) {
      const Table<double> states =
          reference_buffer_.table(state_.batch.count, std::int64_t{rows_} * variables_);
      measurement_.measure(detail::MeasureJob::Task::exact, programs_[0], states, {}, 0);
      return states;
    }
    const std::size_t method = experiment_.methods.size();
    const detail::Job<double> job = job_for(method, rows_ - 1, {});
    double seconds = 0;
    while (must_redo(integrate(method, methods_[method], job, seconds))) continue;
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
    while (must_redo(integrate(method, detail::DeviceMethod<Exec>(exec_, plan), job, seconds)))
      continue;
    const Table<double> samples = sample_buffer_.table(members, job.samples.length);
    spread(method, job.samples, samples);
    Orbits found{std::vector<double>(members * job.samples.length),
                 detail::download(exec_, steps.data(), steps.size())};
    transfer_.gather(samples, state_.batch.count, job.samples.length, found.states.data());
    return found;
  }

 private:
  void load_column(const ValueRule& rule) {
    const Batch& batch = state_.batch;
    const Ensemble& ensemble = experiment_.ensemble;
    double* column = &state_.values(0, rule.column);
    const std::int64_t per_row = ensemble.members_per_row;
    const bool is_passed = batch.given != nullptr && rule.offset >= ensemble.first_passed;
    if constexpr (!detail::runs_on_host<Exec>) {
      if (is_passed) {
        const StridedColumn given = batch.given[rule.offset - ensemble.first_passed];
        const bool is_on_host = given.element == StridedColumn::Element::host_float64;
        if (!is_on_host || given.stride == 0)
          return detail::launch_tasks(
              "isoflow::take_column", exec_, batch.count,
              TakeColumn{given, is_on_host ? given.on_host(0) : 0, batch.place, per_row, column});
      }
    }
    staged_.resize(writes_in_place ? 0 : batch.count);
    double* target = writes_in_place ? column : staged_.data();
    if (!is_passed) {
      for (std::int64_t i = 0; i < batch.count; ++i)
        target[i] =
            ensemble.from_file(rule, batch.listed == nullptr ? batch.first + i : batch.listed[i]);
    } else {
      const StridedColumn given = batch.given[rule.offset - ensemble.first_passed];
      for (std::int64_t i = 0, place = batch.place; i < batch.count; ++i, ++place)
        target[i] = given.on_host(per_row > 1 ? place / per_row : place);
    }
    if (target != column) detail::copy_to_device(exec_, target, batch.count, column);
  }

  detail::Job<double> job_for(std::size_t method, std::int64_t outputs, const MemberRows& rows) {
    const bool is_single = experiment_.integration(method).single_precision;
    const std::int64_t count = state_.batch.count, length = outputs * variables_;
    detail::Job<double> job;
    job.members = count;
    job.initial = state_.values.readonly();
    job.parameters = state_.values.from_column(variables_).readonly();
    job.final = state_.final = {
        transfer_.place_for(rows[saved::final], final_buffer_, count * variables_), variables_, 1};
    // Members finish at different moments, so the stores of neighbours cannot be joined; those of
    // one member are, if its values lie together.
    job.samples = {transfer_.place_for(is_single ? nullptr : rows[saved::trajectories],
                                       transfer_.scratch(), count * length),
                   length};
    job.records = state_.records = transfer_.place_for(rows.records, record_buffer_, count);
    const std::int64_t noted = experiment_.save.steps * (1 + variables_);
    if (noted > 0)
      job.steps = {transfer_.place_for(rows[saved::steps], step_buffer_, count * noted), noted};
    if (double* slopes = rows[saved::trajectory_sensitivities]) {
      const std::int64_t each = length * experiment_.problem.extras().sensitivities;
      job.sample_slopes = {transfer_.place_for(slopes, slope_buffer_, count * each), each};
    }
    job.cancellation = state_.cancellation;
    const Ensemble& ensemble = experiment_.ensemble;
    if (ensemble.clock_column >= 0)
      job.clock = {state_.values.from_column(ensemble.clock_column).readonly(), timers_.data(),
                   timer_times_.data(), file_rows_.data(), ensemble.observations};
    if (ensemble.number_column >= 0)
      job.noise = {
          state_.values.from_column(ensemble.number_column).readonly(), streams_.data(),
          philox({static_cast<std::uint64_t>(ensemble.noise_epoch), 0}, state_.batch.seed).first};
    job.hidden_starts = state_.values.from_column(ensemble.tangent_column).readonly();
    job.accumulators = state_.accumulators;
    job.origins = state_.origins =
        origin_buffer_.table(count, (outputs + 1) * experiment_.origin_count());
    job.tables = (is_single ? single_tables_ : tables_).data();
    return job;
  }

  detail::Counters integrate(std::size_t method, const detail::DeviceMethod<Exec>& plan,
                             detail::Job<double> job, double& seconds) {
    job.past =
        past_.rings(experiment_.problem, experiment_.integration(method), job.members, pool_.size);
    return plan.run(job, [&](const detail::Job<double>& complete) {
      const Stopwatch watch;
      programs_[method].integrate(pool_, complete);
      seconds = watch.seconds();
      throw_if_cancelled(state_.cancellation);
    });
  }

  bool must_redo(const detail::Counters& counters) {
    return counters.diagnostics.noted[static_cast<int>(detail::Notice::past_lost)] > 0 &&
           past_.grow();
  }

  void add_up(const detail::Counters& counters, MethodChunk& result) {
    std::vector<std::int64_t>& sums = result.totals;
    sums.assign(total_count, 0);
    add_totals(exec_, state_.records, state_.batch.count, sums.data());
    const detail::Diagnostics& diagnostics = counters.diagnostics;
    sums[total_slots] = static_cast<std::int64_t>(counters.slots);
    for (int notice = 0; notice < detail::notice_count; ++notice)
      sums[total_of(detail::Notice(notice))] = static_cast<std::int64_t>(diagnostics.noted[notice]);
    std::copy(std::begin(diagnostics.released), std::end(diagnostics.released),
              &sums[total_released]);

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
    for (int i = 0; i < system.extras().counted; ++i) {
      const int number = system.formulas.events[i].actions.number;
      count_column(system.extras().count_at() + i, counts[2 * number], counts[2 * number + 1]);
    }
    std::int64_t flags = 0;
    if (system.extras().peaks > 0)
      count_column(system.extras().unresolved_at(), flags,
                   sums[total_of(detail::Notice::unresolved)]);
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

  template <class Value>
  using Array = detail::ArrayOn<Exec, Value>;

  Exec exec_;
  const detail::WorkerPool& pool_;
  const Experiment& experiment_;
  Programs programs_;
  int variables_, rows_;
  Array<ValueRule> rules_;
  Array<Instruction> instructions_;
  Array<std::uint64_t> directions_, streams_;
  Array<detail::Timer> timers_;
  Array<double> numbers_, timer_times_, file_rows_, tables_, single_tables_;
  std::vector<detail::DeviceMethod<Exec>> methods_;
  EventDrain<Exec> events_;
  Buffer<Exec> value_buffer_{exec_, "values"}, final_buffer_{exec_, "final"},
      time_buffer_{exec_, "final_times"}, sample_buffer_{exec_, "samples"},
      reference_buffer_{exec_, "reference"}, accumulator_buffer_{exec_, "accumulators"},
      origin_buffer_{exec_, "origins"}, step_buffer_{exec_, "steps"},
      slope_buffer_{exec_, "slopes"};
  Buffer<Exec, MemberRecord> record_buffer_{exec_, "records"};
  PastMemory<Exec> past_{exec_};
  std::vector<double> staged_;
  BatchOnDevice state_;
  Transfer<Exec> transfer_;
  Measurement<Exec> measurement_;
};

}  // namespace isoflow::host

// What is worked out from a batch once it has been integrated: invariants' errors, observables,
// summaries and sensitivities.
#pragma once

#include "backend/program.hpp"
#include "problem/quantity_slopes.hpp"
#include "solver/batch.hpp"
#include "solver/transfer.hpp"
#include "support/log.hpp"

namespace isoflow::host {

// What the last method left on the device. Tables that were not needed are empty.
struct BatchOnDevice {
  Batch batch;
  Table<double> values, final, accumulators, summaries;
  Table<double> anchors, origins;  // as in MeasureJob
  Table<double> samples, derived;  // column = row·(their count) + which, for rows from first_row on
  const Cancellation* cancellation = nullptr;
  int first_row = 0;
  MemberRecord* records = nullptr;
  double* final_times = nullptr;  // and then the statuses
};

// Keeps references to its arguments.
template <class Exec>
class Measurement {
  using MeasureJob = detail::MeasureJob;

 public:
  // `tables` are on the device.
  Measurement(const Exec& exec, const detail::WorkerPool& pool, const Experiment& experiment,
              const double* tables, Transfer<Exec>& transfer, BatchOnDevice& state)
      : exec_(exec),
        pool_(pool),
        experiment_(experiment),
        tables_(tables),
        transfer_(transfer),
        state_(state),
        variables_(experiment.variables()),
        rows_(experiment.rows()),
        invariants_(experiment.problem.probe.invariants()),
        observables_(static_cast<int>(experiment.problem.observables.size())),
        summaries_(exec, make_tape(experiment.problem.formulas.graph,
                                   experiment.problem.formulas.summaries)),
        slopes_(exec, experiment.save.quantity_sensitivities
                          ? quantity_slopes(experiment.problem.formulas)
                          : Tape{}) {
    std::vector<double> times = experiment.time.outputs;
    times.push_back(experiment.time.end);
    times_ = detail::upload(exec_, "times", times);
  }

  int derived_count() const { return invariants_ + observables_; }
  int summary_count() const { return summaries_.count(); }

  void measure(MeasureJob::Task task, const Program& program, const Table<double>& states,
               const Table<double>& derived, int first_row) {
    const Ensemble& ensemble = experiment_.ensemble;
    const MeasureJob job{
        task,
        state_.batch.count,
        rows_ - first_row,
        experiment_.time.start,
        times_.data() + first_row,
        task == MeasureJob::Task::quantities ? state_.final_times : nullptr,
        state_.values.readonly(),
        state_.values.from_column(variables_).readonly(),
        state_.anchors,
        states,
        derived,
        state_.cancellation,
        ensemble.own_spans ? state_.values.from_column(ensemble.clock_column).readonly()
                           : Table<const double>{},
        experiment_.outputs_are_fractions,
        state_.origins.from_column(first_row * experiment_.origin_count()).readonly(),
        tables_};
    program.measure(pool_, job);
    throw_if_cancelled(state_.cancellation);
  }

  // The invariants' errors, the observables and the summaries.
  void derive(const Program& program, const MemberRows& rows) {
    const std::int64_t count = state_.batch.count, measured = rows_ - state_.first_row;
    if (invariants_ > 0 && state_.anchors.data == nullptr) {
      state_.anchors = anchor_buffer_.table(count, invariants_);
      measure(MeasureJob::Task::anchors, program, {}, {}, 0);
    }
    state_.derived = derived_buffer_.table(count, measured * derived_count());
    if (derived_count() > 0)
      measure(MeasureJob::Task::quantities, program, state_.samples, state_.derived,
              state_.first_row);
    state_.summaries = summary_buffer_.table(count, summary_count());
    if (summary_count() > 0)
      evaluate(summaries_, state_.summaries, experiment_.problem.data ? summary_count() - 1 : -1);

    transfer_.gather(state_.derived.from_column(invariants_), state_.batch.count,
                     std::int64_t{rows_ - 1} * observables_, rows[saved::observables], observables_,
                     derived_count());
    if (rows[saved::quantities] == nullptr) return;
    columns_.clear();
    for (int i = invariants_; i < derived_count(); ++i)
      columns_.push_back({&state_.derived(0, (measured - 1) * derived_count() + i)});
    for (int i = 0; i < summary_count(); ++i) columns_.push_back({&state_.summaries(0, i)});
    transfer_.pick_cells(columns_, nullptr, count, rows[saved::quantities]);
  }

  // The sensitivities of the final state and of the quantities; NaN for members that failed.
  void gather_derivatives(const MemberRows& rows) {
    if (experiment_.problem.sensitivities.empty()) return;
    const detail::Extras extras = experiment_.problem.extras();
    const std::int64_t count = state_.batch.count;
    const auto gather = [&](saved::Array which, int first, int variables) {
      if (rows[which] == nullptr) return;
      columns_.clear();
      for (int i = 0; i < variables; ++i) {
        for (int by = 0; by < extras.sensitivities; ++by)
          columns_.push_back({&state_.accumulators(0, first + by * variables + i)});
      }
      transfer_.pick_cells(columns_, nullptr, count, rows[which], state_.records);
    };
    gather(saved::sensitivities, extras.tangent_at(extras.indicators), variables_);
    gather(saved::gradient, extras.likelihood_at() + 1, 1);
    if (rows[saved::quantity_sensitivities] == nullptr) return;
    const Table<double> slopes = slope_buffer_.table(count, slopes_.count());
    evaluate(slopes_, slopes, -1);
    transfer_.gather(slopes, count, slopes_.count(), rows[saved::quantity_sensitivities]);
  }

 private:
  struct TapeOnDevice {
    TapeOnDevice(const Exec& exec, const Tape& tape)
        : instructions(detail::upload(exec, "summary_instructions", tape.instructions)),
          results(detail::upload(exec, "summary_results", tape.results)),
          slots(tape.slots) {}
    int count() const { return static_cast<int>(results.size()); }

    detail::ArrayOn<Exec, Instruction> instructions;
    detail::ArrayOn<Exec, int> results;
    int slots;
  };

  void evaluate(const TapeOnDevice& tape, const Table<double>& results, int likelihood) {
    detail::launch_tasks(
        "isoflow::summaries", exec_, state_.batch.count,
        EvaluateSummaries{tape.instructions.data(), static_cast<int>(tape.instructions.size()),
                          tape.results.data(), tape.count(), likelihood, tables_, state_.records,
                          state_.final.readonly(), state_.values.readonly(),
                          state_.accumulators.readonly(), variables_,
                          transfer_.scratch().table(state_.batch.count, tape.slots), results});
  }

  Exec exec_;
  const detail::WorkerPool& pool_;
  const Experiment& experiment_;
  const double* tables_;
  Transfer<Exec>& transfer_;
  BatchOnDevice& state_;
  int variables_, rows_, invariants_, observables_;
  TapeOnDevice summaries_, slopes_;
  detail::ArrayOn<Exec, double> times_;
  Buffer<Exec> anchor_buffer_{exec_, "anchors"}, derived_buffer_{exec_, "derived"},
      summary_buffer_{exec_, "summaries"}, slope_buffer_{exec_, "quantity_slopes"};
  std::vector<Column> columns_;
};

}  // namespace isoflow::host

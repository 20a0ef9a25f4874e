#include <algorithm>
#include <isoflow/run.hpp>
#include <nlohmann/json.hpp>

#include "report/report.hpp"
#include "results/group_table.hpp"
#include "results/summary.hpp"
#include "results/warnings.hpp"
#include "solver/engine.hpp"
#include "support/log.hpp"
#include "sweep/recorder.hpp"

namespace isoflow::host {
namespace {

class MemoryRecorder : public Recorder, RowWriter {
 public:
  MemoryRecorder(MemorySink& sink, const Experiment& experiment, const Layout& layout,
                 const Context& context)
      : sink_(sink), experiment_(experiment), layout_(layout), context_(context) {}

  Tally begin() override {
    sink_ = {};
    sink_.times = experiment_.time.outputs;
    sink_.quantities = experiment_.quantities;
    for (const MethodSpec& method : experiment_.methods)
      sink_.methods.emplace_back().name = method.name;
    for (const int q : experiment_.saved_quantities())
      sink_.member_quantities.push_back(experiment_.final_quantities[q]);
    final_values_.resize(experiment_.methods.size() * experiment_.final_quantities.size());
    picked_.resize(experiment_.methods.size());
    return {};
  }

  RowWriter& rows() override { return *this; }

  fs::path spill_folder() const override {
    return experiment_.save.events ? fs::path() : temporary_folder();
  }

  void write(const Chunk& chunk, Tally& /*tally*/) override {
    place(sink_.initial, chunk.initial, chunk);
    place(sink_.parameters, chunk.parameters, chunk);
    for (std::size_t m = 0; m < chunk.methods.size(); ++m) keep(chunk, m);
  }

  void conclude(Engine& /*engine*/, Tally tally, int ranks,
                const std::vector<Json>& verifications) override {
    const std::size_t finals = experiment_.final_quantities.size();
    summary_ = run_summary(experiment_, facts_of(context_.device).concurrency, ranks);
    std::vector<MethodOutcome> outcomes;
    for (std::size_t m = 0; m < experiment_.methods.size(); ++m) {
      const MethodOutcome& outcome = outcomes.emplace_back(
          outcome_of(experiment_, layout_, tally.methods[m],
                     [&](std::size_t q) { return std::move(final_values_[m * finals + q]); }));
      summary_["methods"].push_back(method_summary(experiment_, m, tally, outcome));
      if (!verifications.empty()) summary_["methods"].back()["verification"] = verifications[m];
      MemorySink::MethodResults& results = sink_.methods[m];
      if (layout_.group_cells > 0)
        results.groups = group_table(experiment_, tally.methods[m].groups);
      results.statistics = outcome.moments;
      results.statistics.resize(
          outcome.moments.empty() ? 0 : sink_.times.size() * experiment_.quantities.size());
      const auto by_member = [](const Event& a, const Event& b) { return a.member < b.member; };
      if (!std::is_sorted(results.events.begin(), results.events.end(), by_member))
        std::stable_sort(results.events.begin(), results.events.end(), by_member);
    }
    if (!experiment_.wants_statistics) return;
    sink_.report = [experiment = experiment_, tally = std::move(tally),
                    outcomes = std::move(outcomes), picked = std::move(picked_),
                    summary = summary_](const Context& context) {
      const Layout layout(experiment);
      Engine engine(experiment, layout, programs_for(experiment, context), context);
      Json plots = plot_frame(experiment, layout, tally);
      for (std::size_t m = 0; m < outcomes.size(); ++m)
        add_method_plots(plots, experiment, layout, tally, m, outcomes[m], picked[m], engine);
      return report_page(summary, plots);
    };
  }

  std::string publish() override {
    for (const std::string& warning : warnings_in(summary_)) warn(context_, warning);
    return summary_text(summary_);
  }

 private:
  // Rows from `first` on, of `rows` in all. Chunks mostly come in order, and then nothing is filled
  // twice.
  template <class Value>
  static void place(std::vector<Value>& all, const Value* part, std::size_t width, Stretch stretch,
                    std::size_t rows) {
    all.reserve(width * rows);
    const std::size_t offset = width * stretch.first, size = width * stretch.count;
    if (offset < all.size()) {
      std::copy_n(part, size, all.begin() + static_cast<std::ptrdiff_t>(offset));
    } else {
      all.resize(offset);
      all.insert(all.end(), part, part + size);
    }
  }

  template <class Value>
  void place(std::vector<Value>& all, const std::vector<Value>& part, const Chunk& chunk) const {
    place(all, part.data(), part.size() / chunk.count, {chunk.first, chunk.count},
          experiment_.ensemble.size);
  }

  void keep(const Chunk& chunk, std::size_t m) {
    const MethodChunk& part = chunk.methods[m];
    MemorySink::MethodResults& results = sink_.methods[m];
    place(results.members, part.records, chunk);
    for (int which = 0; which < saved::steps; ++which)
      place(*arrays_in(results)[which], part.arrays[which], chunk);
    if (experiment_.save.events) {
      part.events.for_each_block([&](const std::vector<double>& rows) {
        detail::append_events(rows, experiment_.variables(), results.events);
      });
    }
    for (std::size_t q = 0; q < part.values.size() / chunk.count; ++q)
      place(final_values_[m * experiment_.final_quantities.size() + q],
            &part.values[q * chunk.count], 1, {chunk.first, chunk.count},
            experiment_.ensemble.size);
    if (!part.picked.empty())
      place(picked_[m], part.picked.data(), layout_.cells(),
            {layout_.picks_before(chunk.first),
             static_cast<std::int64_t>(part.picked.size() / layout_.cells())},
            layout_.picks.size());
  }

  MemorySink& sink_;
  const Experiment& experiment_;
  const Layout& layout_;
  const Context& context_;
  std::vector<std::vector<double>> picked_;        // by method
  std::vector<std::vector<double>> final_values_;  // by method and quantity, if quantiles are exact
  Json summary_;
};

}  // namespace
}  // namespace isoflow::host

std::unique_ptr<isoflow::host::Recorder> isoflow::MemorySink::open(
    const host::Experiment& experiment, const host::Layout& layout, const Context& context) {
  return std::make_unique<host::MemoryRecorder>(*this, experiment, layout, context);
}

#include <isoflow/run.hpp>
#include <nlohmann/json.hpp>

#include "results/summary.hpp"
#include "results/troubles.hpp"
#include "support/log.hpp"
#include "sweep/recorder.hpp"

namespace isoflow::host {
namespace {

class MemoryRecorder : public Recorder {
 public:
  MemoryRecorder(MemorySink& sink, const Experiment& experiment, const Layout& layout,
                 const Context& context)
      : sink_(sink), experiment_(experiment), layout_(layout), context_(context) {}

  std::int64_t begin() override {
    sink_ = {};
    sink_.times = experiment_.time.outputs;
    sink_.quantities = experiment_.quantities;
    for (const MethodSpec& method : experiment_.methods)
      sink_.methods.emplace_back().name = method.name;
    tally_.methods.resize(experiment_.methods.size());
    final_values_.resize(experiment_.methods.size() * experiment_.quantities.size());
    return 0;
  }

  void record(std::vector<Chunk>& round, std::int64_t span) override {
    tally_.add_seconds(round);
    for (Chunk& chunk : round) {
      append(sink_.initial, chunk.initial, chunk);
      append(sink_.parameters, chunk.parameters, chunk);
      for (std::size_t m = 0; m < chunk.methods.size(); ++m) keep(chunk, m);
      tally_.add(chunk, span, layout_, experiment_.variables());
    }
  }

  void conclude(Engine& /*engine*/, int ranks, const std::vector<Json>& verifications) override {
    const std::size_t quantities = experiment_.quantities.size();
    summary_ = run_summary(experiment_, context_.device, ranks);
    for (std::size_t m = 0; m < experiment_.methods.size(); ++m) {
      const MethodOutcome outcome =
          outcome_of(experiment_, layout_, tally_.methods[m],
                     [&](std::size_t q) { return std::move(final_values_[m * quantities + q]); });
      summary_["methods"].push_back(method_summary(experiment_, m, tally_.methods[m], outcome));
      if (!verifications.empty()) summary_["methods"].back()["verification"] = verifications[m];
      sink_.methods[m].statistics = outcome.moments;
      sink_.methods[m].statistics.resize(sink_.times.size() * quantities);
    }
  }

  std::string publish() override {
    for (const std::string& trouble : troubles_in(summary_)) warn(context_, trouble);
    return summary_text(summary_);
  }

 private:
  template <class Value>
  void append(std::vector<Value>& all, const std::vector<Value>& part, const Chunk& chunk) const {
    all.reserve(part.size() / chunk.count * experiment_.ensemble.size);
    all.insert(all.end(), part.begin(), part.end());
  }

  void keep(const Chunk& chunk, std::size_t m) {
    const MethodChunk& part = chunk.methods[m];
    MemorySink::MethodResults& results = sink_.methods[m];
    append(results.final, part.final, chunk);
    append(results.trajectories, part.trajectories, chunk);
    append(results.members, part.records, chunk);
    if (experiment_.save.events)
      detail::append_events(part.events, experiment_.variables(), results.events);
    auto* column = &final_values_[m * experiment_.quantities.size()];
    for (auto first = part.values.begin(); first != part.values.end();
         first += chunk.count, ++column)
      column->insert(column->end(), first, first + chunk.count);
  }

  MemorySink& sink_;
  const Experiment& experiment_;
  const Layout& layout_;
  const Context& context_;
  Tally tally_;
  std::vector<std::vector<double>> final_values_;  // by method and quantity, if quantiles are exact
  Json summary_;
};

}  // namespace
}  // namespace isoflow::host

std::unique_ptr<isoflow::host::Recorder> isoflow::MemorySink::open(
    const host::Experiment& experiment, const host::Layout& layout, const Context& context) {
  return std::make_unique<host::MemoryRecorder>(*this, experiment, layout, context);
}

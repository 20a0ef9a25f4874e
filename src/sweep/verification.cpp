#include "sweep/verification.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <numeric>

#include "solver/engine.hpp"
#include "sweep/trial_run.hpp"

namespace isoflow::host {
namespace {

Chunk run_whole(Experiment experiment, const Context& context, const fs::path& spill_folder) {
  const std::int64_t members = experiment.problem.noises.empty() ? 256 : 4096;  // a bias needs more
  for (MethodSpec& spec : experiment.methods) replan(experiment, spec);
  const Layout layout(experiment);
  Engine engine(experiment, layout, programs_for(experiment, context), context);
  engine.keep_events(spill_folder);
  return engine.run(sample_of(experiment.ensemble.size, members));
}

// How large each variable is over the sample. A large system's are all measured against the
// largest.
std::vector<double> sizes_of(const Experiment& sample, const std::vector<double>& initial,
                             const MethodChunk& results) {
  std::vector<double> sizes(sample.variables());
  for (std::size_t at = 0; at < initial.size(); ++at) {
    double& size = sizes[at % sizes.size()];
    if (!failed(results.records[at / sizes.size()].status))
      size = std::max({size, std::abs(initial[at]), std::abs(results.arrays[saved::final][at])});
  }
  if (sample.problem.is_large)
    sizes.assign(sizes.size(), *std::max_element(sizes.begin(), sizes.end()));
  return sizes;
}

MethodSpec tighter_than(const Experiment& sample, const Chunk& results) {
  MethodSpec spec;
  spec.name = spec.family = "verification";
  const bool stiff = std::any_of(sample.methods.begin(), sample.methods.end(),
                                 [](const MethodSpec& own) { return own.is_implicit(); });
  const double tight = stiff ? 1e-12 : 1e-14;
  spec.stepper = &stepper_named(stiff ? "rodas5p" : "dop853");
  Method& method = spec.method = Method::adaptive(tight, {ProjectionKind::none});
  method.atol = sizes_of(sample, results.initial, results.methods.front());
  for (double& atol : method.atol) atol = tight * (atol > 0 ? std::min(atol, 1.0) : 1);
  const double span = std::abs(sample.time.end - sample.time.start);
  // Short enough to meet a pulse that a long step would pass over.
  method.max_step = span / 4096;
  for (std::size_t m = 0; m < sample.methods.size(); ++m) {
    const Method& own = sample.methods[m].method;
    const auto steps = static_cast<double>(results.methods[m].totals[total_accepted]) /
                       static_cast<double>(results.count);
    if (own.step == 0) method.max_step = std::min(method.max_step, span / (2 * steps + 1));
    if (own.max_step > 0) method.max_step = std::min(method.max_step, own.max_step / 2);
    for (std::size_t i = 0; own.step == 0 && i < method.atol.size(); ++i) {
      const double given = own.atol[own.atol.size() == 1 ? 0 : i];
      if (given > 0)
        method.atol[i] = std::min(method.atol[i], given * tight / std::max(own.rtol, tight));
    }
    method.max_steps = std::max(
        {method.max_steps, std::int64_t{10'000'000}, static_cast<std::int64_t>(100 * steps)});
  }
  return spec;
}

// By member and event.
std::vector<std::vector<int>> event_counts(const Experiment& sample, const MethodChunk& results) {
  std::vector counts(results.records.size(), std::vector<int>(sample.problem.events.size()));
  results.events.for_each_block([&](const std::vector<double>& rows) {
    for (std::size_t at = 0; at < rows.size(); at += results.events.width())
      ++counts[static_cast<std::size_t>(rows[at])][static_cast<std::size_t>(rows[at + 1])];
  });
  return counts;
}

Json median_and_max(const std::vector<double>& values) {
  const auto estimates = Sample(values).quantiles({0.5, 1});
  const double mean =
      std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
  return {{"median", estimates[0].value}, {"mean", mean}, {"max", estimates[1].value}};
}

Json compared(const Experiment& sample, const Method& method, const std::vector<double>& sizes,
              const MethodChunk& own, const MethodChunk& truth) {
  const auto own_events = event_counts(sample, own);
  const auto true_events = event_counts(sample, truth);
  // A variable that is zero but for round-off has no digits to lose.
  const double negligible = 1e-14 * *std::max_element(sizes.begin(), sizes.end());
  std::vector<double> errors, relative_errors;
  std::int64_t statuses = 0, events = 0, no_digits = 0, far_off = 0;
  const double expected = method.step > 0 ? 1 : std::max(1e6 * method.rtol, 1e-6);
  for (std::size_t member = 0; member < own.records.size(); ++member) {
    statuses += own.records[member].status != truth.records[member].status ? 1 : 0;
    events += own_events[member] != true_events[member] ? 1 : 0;
    if (failed(own.records[member].status) || failed(truth.records[member].status)) continue;
    double sum = 0, worst = 0;
    for (std::size_t i = 0, at = member * sizes.size(); i < sizes.size(); ++i, ++at) {
      const double difference =
          std::abs(own.arrays[saved::final][at] - truth.arrays[saved::final][at]);
      sum += difference;
      if (sizes[i] > negligible) worst = std::max(worst, difference / sizes[i]);
    }
    errors.push_back(sum / static_cast<double>(sizes.size()));
    relative_errors.push_back(worst);
    far_off += worst > expected && worst <= 0.1 ? 1 : 0;
    no_digits += worst > 0.1 ? 1 : 0;
  }
  return {{"members", own.records.size()},
          {"error", median_and_max(errors)},
          {"relative_error", median_and_max(relative_errors)},
          {"no_digits", no_digits},
          {"far_off", far_off},
          {"statuses_differ", statuses},
          {"event_counts_differ", events}};
}

// For each variable and quantity: the mean of what halving the step takes away, over the same
// paths.
Json biases(const Experiment& sample, const MethodChunk& own, const MethodChunk& finer) {
  Json found = Json::object();
  const Names variables = sample.problem.description().variables;
  for (const auto& [which, names] : {std::pair(saved::quantities, sample.saved_quantity_names()),
                                     std::pair(saved::final, variables)}) {
    for (std::size_t i = 0; i < names.size() && found.size() < 100; ++i) {
      Moments change;
      for (std::size_t member = 0, at = i; member < own.records.size();
           ++member, at += names.size()) {
        const double gap = own.arrays[which][at] - finer.arrays[which][at];
        if (std::isfinite(gap) && !failed(own.records[member].status) &&
            !failed(finer.records[member].status))
          change = merged(change, {1, gap, 0, gap, gap});
      }
      found[names[i]] = {{"change", change.count > 0 ? change.mean : detail::not_a_number},
                         {"standard_error", change.deviation() / std::sqrt(change.count)}};
    }
  }
  return found;
}

std::vector<Json> verify_on_same_paths(Experiment sample, const Context& context,
                                       const fs::path& spill_folder) {
  sample.save.quantities = !sample.saved_quantities().empty();
  const Chunk results = run_whole(sample, context, spill_folder);
  for (MethodSpec& spec : sample.methods) spec.method.step /= 2, spec.halves_steps = true;
  const Chunk finer = run_whole(sample, context, spill_folder);
  std::vector<Json> verifications;
  for (std::size_t m = 0; m < results.methods.size(); ++m) {
    const MethodChunk &own = results.methods[m], &other = finer.methods[m];
    Json& found = verifications.emplace_back(compared(
        sample, sample.methods[m].method, sizes_of(sample, results.initial, other), own, other));
    found["halved_step"] = biases(sample, own, other);
  }
  return verifications;
}

}  // namespace

std::vector<Json> verify(const Experiment& experiment, const Context& context,
                         const fs::path& spill_folder) {
  const Experiment sample = for_final_states(experiment);
  if (!sample.problem.noises.empty()) return verify_on_same_paths(sample, context, spill_folder);
  const Chunk results = run_whole(sample, context, spill_folder);
  Experiment reference = sample;
  reference.methods = {tighter_than(sample, results)};
  const MethodChunk truth = run_whole(reference, context, spill_folder).methods.front();
  const std::vector<double> sizes = sizes_of(sample, results.initial, truth);
  std::vector<Json> verifications;
  for (std::size_t m = 0; m < results.methods.size(); ++m)
    verifications.push_back(
        compared(sample, sample.methods[m].method, sizes, results.methods[m], truth));
  return verifications;
}

}  // namespace isoflow::host

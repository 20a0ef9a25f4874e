#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "cli/interrupts.hpp"
#include "cli/mpi_job.hpp"
#include "results/warnings.hpp"
#include "sweep/ranks.hpp"

namespace isoflow::host {
namespace {

int threads_for(const RunOptions& options, const MpiJob& job) {
  const bool is_chosen = options.threads > 0 || std::getenv("OMP_NUM_THREADS") != nullptr;
  return is_chosen ? options.threads : job.threads();
}

int present(const Json& summary, const RunOptions& options) {
  if (!options.quiet) fmt::print("{}", summary_table(summary));
  std::fflush(stdout);
  print_message(Severity::note,
                fmt::format("{}; results are in {}", counted(summary["members"], "member"),
                            options.results_folder().string()));
  const Json& methods = summary["methods"];
  return options.strict && std::any_of(methods.begin(), methods.end(), failed_members) ? 3 : 0;
}

int run_on(const Ranks& ranks, const MpiJob& job, const RunOptions& options) {
  refuse_separate_runs(ranks.count());
  std::optional<isoflow::Experiment> experiment;
  std::optional<Context> context;
  ranks.together([&] {
    experiment = isoflow::Experiment::from_file(options.file, options.overrides);
    context =
        console_context(open_device(options.device, threads_for(options, job), job.local_rank()));
  });
  context->chunk = options.chunk;
  context->verify = options.verify;
  context->use_mpi = job.is_shared();
  context->cancellation = &cancel_on_signals();
  FolderSink sink(options.results_folder(), options.policy);
  sink.checkpoint_seconds = options.checkpoint_seconds;
  run(*experiment, sink, *context);
  int status = 0;
  ranks.together([&] { status = ranks.leads() ? present(Json::parse(sink.summary), options) : 0; });
  return static_cast<int>(ranks.broadcast(status));
}

}  // namespace

int run_command(const RunOptions& options) {
  const MpiJob job;
  const Ranks ranks(job.is_shared());
  try {
    return run_on(ranks, job, options);
  } catch (...) {
    // Every rank has the same error. A launcher kills all once one ends, so the others wait.
    return static_cast<int>(ranks.broadcast(ranks.leads() ? report_current_exception() : 0));
  }
}

}  // namespace isoflow::host

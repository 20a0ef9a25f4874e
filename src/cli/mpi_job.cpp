#include "cli/mpi_job.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>
#include <initializer_list>
#include <isoflow/method.hpp>

#ifdef ISOFLOW_HAS_MPI
#include <mpi.h>
#endif

namespace isoflow::host {
namespace {

std::optional<int> first_number_of(std::initializer_list<const char*> variables) {
  for (const char* name : variables) {
    if (const char* value = std::getenv(name))
      return static_cast<int>(std::strtol(value, nullptr, 10));
  }
  return std::nullopt;
}

}  // namespace

// Open MPI, then MPICH and its relatives, then Slurm's srun with PMIx.
std::optional<int> launcher_rank() {
  return first_number_of({"OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"});
}

int launcher_local_rank() {
  return first_number_of({"OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "SLURM_LOCALID"})
      .value_or(0);
}

void refuse_separate_runs(int ranks) {
  if (std::getenv("ISOFLOW_SEPARATE_RUNS") != nullptr) return;
  // Within a batch script itself there is no step, and the task's number is 0.
  const int least =
      std::max(launcher_rank().value_or(0), first_number_of({"SLURM_PROCID"}).value_or(0)) + 1;
  const int started =
      first_number_of({"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"}).value_or(least);
  if (ranks > 1 || started == 1) return;
  throw InputError(
      fmt::format("{} or more processes were started, but this one is alone in MPI, so each would "
                  "run the whole ensemble. Use "
                  "`srun --mpi=pmix`, or the mpirun of the MPI that isoflow was built with. If "
                  "they are meant to be separate "
                  "runs, each with its own -o, set ISOFLOW_SEPARATE_RUNS=1",
                  started));
}

#ifdef ISOFLOW_HAS_MPI

MpiJob::MpiJob() : shared_(launcher_rank().has_value()) {
  if (!shared_) return;
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm machine = MPI_COMM_NULL;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
  MPI_Comm_rank(machine, &local_rank_);
  MPI_Comm_size(machine, &local_count_);
  MPI_Comm_free(&machine);
}

MpiJob::~MpiJob() {
  if (shared_) MPI_Finalize();
}

#else

// The run refuses to be shared.
MpiJob::MpiJob() : shared_(launcher_rank() > 0) {}

MpiJob::~MpiJob() = default;

#endif

}  // namespace isoflow::host

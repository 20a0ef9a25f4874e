#include "cli/mpi_job.hpp"

#include <fmt/format.h>
#include <sched.h>

#include <algorithm>
#include <cstdlib>
#include <isoflow/method.hpp>
#include <vector>

#include "support/machine.hpp"

#ifdef ISOFLOW_HAS_MPI
#include <mpi.h>
#endif

namespace isoflow::host {

// Open MPI, then MPICH and its relatives, then Slurm's srun with PMIx.
std::optional<int> launcher_rank() {
  return first_number_of({"OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"});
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

namespace {

// 0 if this rank has its cores to itself.
int share_of_cores(MPI_Comm machine, int ranks) {
  cpu_set_t own;
  CPU_ZERO(&own);
  sched_getaffinity(0, sizeof own, &own);
  std::vector<cpu_set_t> all(ranks);
  MPI_Allgather(&own, sizeof own, MPI_BYTE, all.data(), sizeof own, MPI_BYTE, machine);
  int sharers = 0;
  for (cpu_set_t& other : all) {
    CPU_AND(&other, &other, &own);
    sharers += CPU_COUNT(&other) > 0 ? 1 : 0;
  }
  return sharers > 1 ? std::max(CPU_COUNT(&own) / sharers, 1) : 0;
}

}  // namespace

MpiJob::MpiJob() : shared_(launcher_rank().has_value()), local_rank_(launcher_local_rank()) {
  if (!shared_) return;
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm machine = MPI_COMM_NULL;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
  int ranks = 1;
  MPI_Comm_size(machine, &ranks);
  // Separate tasks of one srun are each alone in MPI.
  if (ranks > 1) MPI_Comm_rank(machine, &local_rank_);
  threads_ = share_of_cores(machine, ranks);
  MPI_Comm_free(&machine);
}

MpiJob::~MpiJob() {
  if (shared_) MPI_Finalize();
}

#else

// The run refuses to be shared.
MpiJob::MpiJob() : shared_(launcher_rank() > 0), local_rank_(launcher_local_rank()) {}

MpiJob::~MpiJob() = default;

#endif

}  // namespace isoflow::host

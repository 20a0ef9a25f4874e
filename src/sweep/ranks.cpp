#include "sweep/ranks.hpp"

#include <algorithm>
#include <cstdlib>
#include <isoflow/method.hpp>

#include "support/log.hpp"

#ifdef ISOFLOW_HAS_MPI
#include <mpi.h>
#endif

namespace isoflow::host {
namespace {

// Open MPI, then MPICH and its relatives, then Slurm's srun with PMIx.
const char* launcher_rank_text() {
  for (const char* name : {"OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"}) {
    if (const char* value = std::getenv(name)) return value;
  }
  return nullptr;
}

}  // namespace

int launcher_rank() {
  return launcher_rank_text() == nullptr
             ? 0
             : static_cast<int>(std::strtol(launcher_rank_text(), nullptr, 10));
}

int report_current_exception() {
  try {
    throw;
  } catch (const Exit& exit) {
    return exit.status;
  } catch (const InputError& error) {
    report_error(error.what());
    return 2;
  } catch (const std::bad_alloc&) {
    report_error("out of memory; try a smaller --chunk, or fewer outputs");
  } catch (const std::exception& error) {
    report_error(error.what());
  }
  return 1;
}

void Ranks::together(const std::function<void()>& work) const {
  std::exception_ptr problem;
  try {
    work();
  } catch (...) {
    problem = std::current_exception();
  }
  const std::int64_t first_failure = least(problem ? rank_ : count_);
  if (first_failure == count_) return;
  int status = INT32_MAX;
  try {
    if (first_failure == rank_) std::rethrow_exception(problem);
  } catch (...) {
    status = report_current_exception();
  }
  throw Exit{static_cast<int>(least(status))};
}

std::int64_t Ranks::broadcast(std::int64_t value) const {
  return least(leads() ? value : INT64_MAX);
}

#ifdef ISOFLOW_HAS_MPI

namespace {
constexpr std::size_t longest_message = 1U << 30U;  // MPI counts in int
}  // namespace

// Starting MPI takes a noticeable time, so a plain run does not.
Ranks::Ranks() : uses_mpi_(launcher_rank_text() != nullptr) {
  if (!uses_mpi_) return;
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
  MPI_Comm_size(MPI_COMM_WORLD, &count_);
  MPI_Comm machine = MPI_COMM_NULL;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, rank_, MPI_INFO_NULL, &machine);
  MPI_Comm_rank(machine, &local_rank_);
  MPI_Comm_size(machine, &local_count_);
  MPI_Comm_free(&machine);
}

Ranks::~Ranks() {
  if (uses_mpi_) MPI_Finalize();
}

std::int64_t Ranks::least(std::int64_t value) const {
  if (uses_mpi_) MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_INT64_T, MPI_MIN, MPI_COMM_WORLD);
  return value;
}

void Ranks::send_to_leader(const std::string& bytes) const {
  const std::uint64_t size = bytes.size();
  MPI_Send(&size, 1, MPI_UINT64_T, 0, 0, MPI_COMM_WORLD);
  for (std::size_t at = 0; at < size; at += longest_message) {
    MPI_Send(&bytes[at], static_cast<int>(std::min(size - at, longest_message)), MPI_BYTE, 0, 0,
             MPI_COMM_WORLD);
  }
}

std::string Ranks::receive_from(int rank) const {
  std::uint64_t size = 0;
  MPI_Recv(&size, 1, MPI_UINT64_T, rank, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  std::string bytes(size, '\0');
  for (std::size_t at = 0; at < size; at += longest_message) {
    MPI_Recv(&bytes[at], static_cast<int>(std::min(size - at, longest_message)), MPI_BYTE, rank, 0,
             MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  }
  return bytes;
}

#else

Ranks::Ranks() {
  if (launcher_rank() > 0)
    throw InputError(
        "this isoflow was built without MPI, so ranks cannot share a run; install MPI and build it "
        "again");
}

Ranks::~Ranks() = default;

std::int64_t Ranks::least(std::int64_t value) const { return value; }

void Ranks::send_to_leader(const std::string& /*bytes*/) const {
  throw std::logic_error("there is only one rank");
}

std::string Ranks::receive_from(int /*rank*/) const {
  throw std::logic_error("there is only one rank");
}

#endif

}  // namespace isoflow::host

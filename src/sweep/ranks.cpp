#include "sweep/ranks.hpp"

#include <algorithm>
#include <isoflow/method.hpp>

#include "support/log.hpp"

#ifdef ISOFLOW_HAS_MPI
#include <mpi.h>
#endif

namespace isoflow::host {
void Ranks::together(const std::function<void()>& work) const {
  std::exception_ptr problem;
  try {
    work();
  } catch (...) {
    problem = std::current_exception();
  }
  const std::int64_t first_failure = least(problem ? rank_ : count_);
  if (first_failure == count_) return;
  // The kind of error is the first letter.
  std::string error;
  try {
    if (first_failure == rank_) std::rethrow_exception(problem);
  } catch (const Cancelled&) {
    error = "c";
  } catch (const InputError& cause) {
    error = std::string("i") + cause.what();
  } catch (const std::exception& cause) {
    error = std::string("o") + cause.what();
  }
  broadcast_text(error, static_cast<int>(first_failure));
  if (first_failure == rank_ && rank_ == 0) std::rethrow_exception(problem);
  if (error[0] == 'c') throw Cancelled();
  const std::string message = "rank " + std::to_string(first_failure) + ": " + error.substr(1);
  if (error[0] == 'i') throw InputError(message);
  throw std::runtime_error(message);
}

std::int64_t Ranks::broadcast(std::int64_t value) const {
  return least(leads() ? value : INT64_MAX);
}

#ifdef ISOFLOW_HAS_MPI

namespace {
constexpr std::size_t longest_message = 1U << 30U;  // MPI counts in int
}  // namespace

Ranks::Ranks(bool use_mpi) : uses_mpi_(use_mpi) {
  if (!uses_mpi_) return;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
  MPI_Comm_size(MPI_COMM_WORLD, &count_);
}

void Ranks::broadcast_text(std::string& text, int from) const {
  if (!uses_mpi_) return;
  auto size = static_cast<int>(text.size());
  MPI_Bcast(&size, 1, MPI_INT, from, MPI_COMM_WORLD);
  text.resize(size);
  MPI_Bcast(text.data(), size, MPI_CHAR, from, MPI_COMM_WORLD);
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

Ranks::Ranks(bool use_mpi) {
  if (use_mpi)
    throw InputError(
        "this isoflow was built without MPI, so ranks cannot share a run; install MPI and build it "
        "again");
}

void Ranks::broadcast_text(std::string& /*text*/, int /*from*/) const {}

std::int64_t Ranks::least(std::int64_t value) const { return value; }

void Ranks::send_to_leader(const std::string& /*bytes*/) const {
  throw std::logic_error("there is only one rank");
}

std::string Ranks::receive_from(int /*rank*/) const {
  throw std::logic_error("there is only one rank");
}

#endif

}  // namespace isoflow::host

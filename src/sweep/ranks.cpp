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

struct Ranks::Channel {
  MPI_Comm ranks = MPI_COMM_NULL;
};

Ranks::Ranks(bool use_mpi) {
  if (!use_mpi) return;
  channel_ = std::make_unique<Channel>();
  MPI_Comm_dup(MPI_COMM_WORLD, &channel_->ranks);
  // After a failed call the ranks are out of step, and would wait for each other for ever.
  MPI_Comm_set_errhandler(channel_->ranks, MPI_ERRORS_ARE_FATAL);
  MPI_Comm_rank(channel_->ranks, &rank_);
  MPI_Comm_size(channel_->ranks, &count_);
}

Ranks::~Ranks() {
  if (channel_) MPI_Comm_free(&channel_->ranks);
}

void Ranks::broadcast_text(std::string& text, int from) const {
  if (!channel_) return;
  auto size = static_cast<int>(text.size());
  MPI_Bcast(&size, 1, MPI_INT, from, channel_->ranks);
  text.resize(size);
  MPI_Bcast(text.data(), size, MPI_CHAR, from, channel_->ranks);
}

std::int64_t Ranks::least(std::int64_t value) const {
  if (channel_) MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_INT64_T, MPI_MIN, channel_->ranks);
  return value;
}

// A part that is shorter than the longest is the last.
void Ranks::send(int to, int tag, const std::string& bytes) const {
  for (std::size_t at = 0; at <= bytes.size(); at += longest_message)
    MPI_Send(bytes.data() + at, static_cast<int>(std::min(bytes.size() - at, longest_message)),
             MPI_BYTE, to, tag, channel_->ranks);
}

std::optional<Ranks::Letter> Ranks::receive() const {
  int found = 0;
  MPI_Status status;
  if (count_ > 1) MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, channel_->ranks, &found, &status);
  if (found == 0) return std::nullopt;
  Letter letter{status.MPI_SOURCE, status.MPI_TAG, std::string()};
  for (int size = longest_message; size == longest_message;) {
    MPI_Probe(letter.from, letter.tag, channel_->ranks, &status);
    MPI_Get_count(&status, MPI_BYTE, &size);
    try {
      if (letter.bytes) letter.bytes->resize(letter.bytes->size() + size);
    } catch (const std::bad_alloc&) {
      letter.bytes.reset();
    }
    // What there is no room for must still be taken, cut short, or its sender would wait for ever.
    if (!letter.bytes) MPI_Comm_set_errhandler(channel_->ranks, MPI_ERRORS_RETURN);
    MPI_Recv(letter.bytes ? letter.bytes->data() + letter.bytes->size() - size : nullptr,
             letter.bytes ? size : 0, MPI_BYTE, letter.from, letter.tag, channel_->ranks,
             MPI_STATUS_IGNORE);
    if (!letter.bytes) MPI_Comm_set_errhandler(channel_->ranks, MPI_ERRORS_ARE_FATAL);
  }
  return letter;
}
#else
struct Ranks::Channel {};

Ranks::~Ranks() = default;

Ranks::Ranks(bool use_mpi) {
  if (use_mpi)
    throw InputError(
        "this isoflow was built without MPI, so ranks cannot share a run; install MPI and build it "
        "again");
}

void Ranks::broadcast_text(std::string& /*text*/, int /*from*/) const {}

std::int64_t Ranks::least(std::int64_t value) const { return value; }

void Ranks::send(int /*to*/, int /*tag*/, const std::string& /*bytes*/) const {
  throw std::logic_error("there is only one rank");
}
std::optional<Ranks::Letter> Ranks::receive() const { return std::nullopt; }
#endif

}  // namespace isoflow::host

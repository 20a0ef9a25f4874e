// The processes of an MPI job; without a launcher, or in a build without MPI, just this one.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

namespace isoflow::host {

// The cause has been reported, once.
struct Exit {
  int status;
};

// Reports the exception in flight, and gives the exit status for it.
int report_current_exception();

class Ranks {
 public:
  Ranks();
  Ranks(const Ranks&) = delete;
  Ranks& operator=(const Ranks&) = delete;
  ~Ranks();

  int rank() const { return rank_; }
  int count() const { return count_; }
  int local_rank() const { return local_rank_; }  // among those on this machine
  int local_count() const { return local_count_; }
  bool leads() const { return rank_ == 0; }

  // All ranks call this. If `work` throws on any, the first of them reports it and all throw Exit.
  void together(const std::function<void()>& work) const;

  // Rank 0's value.
  std::int64_t broadcast(std::int64_t value) const;
  // The least of all ranks' values.
  std::int64_t least(std::int64_t value) const;

  void send_to_leader(const std::string& bytes) const;
  std::string receive_from(int rank) const;

 private:
  bool uses_mpi_ = false;
  int rank_ = 0;
  int count_ = 1;
  int local_rank_ = 0;
  int local_count_ = 1;
};

// What the launcher says before MPI is started; 0 without one.
int launcher_rank();

}  // namespace isoflow::host

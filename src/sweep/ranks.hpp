// The processes of an MPI job; or just this one.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

namespace isoflow::host {

class Ranks {
 public:
  // With `use_mpi`, those of MPI_COMM_WORLD.
  explicit Ranks(bool use_mpi);

  int rank() const { return rank_; }
  int count() const { return count_; }
  bool leads() const { return rank_ == 0; }

  // All ranks call this. If `work` throws on any, all throw the first one's error.
  void together(const std::function<void()>& work) const;

  // Rank 0's value.
  std::int64_t broadcast(std::int64_t value) const;
  void broadcast_text(std::string& text, int from) const;
  // The least of all ranks' values.
  std::int64_t least(std::int64_t value) const;

  void send_to_leader(const std::string& bytes) const;
  std::string receive_from(int rank) const;

 private:
  bool uses_mpi_ = false;
  int rank_ = 0;
  int count_ = 1;
};

}  // namespace isoflow::host

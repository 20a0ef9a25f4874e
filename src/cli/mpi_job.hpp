// MPI belongs to the program, which starts it only under a launcher, since that takes a while.
#pragma once

#include <optional>

namespace isoflow::host {

// What the launcher says before MPI is started, if there is one.
std::optional<int> launcher_rank();

class MpiJob {
 public:
  MpiJob();
  MpiJob(const MpiJob&) = delete;
  MpiJob& operator=(const MpiJob&) = delete;
  ~MpiJob();

  bool is_shared() const { return shared_; }
  int local_rank() const { return local_rank_; }  // among those on this machine
  // Ranks that may use the same cores divide them. 0: all that this one may use.
  int threads() const { return threads_; }

 private:
  bool shared_ = false;
  int local_rank_;
  int threads_ = 0;
};

// Throws if a launcher started several processes that are not the `ranks` of one job.
void refuse_separate_runs(int ranks);

}  // namespace isoflow::host

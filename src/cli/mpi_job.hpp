// MPI belongs to the program, which starts it only under a launcher, since that takes a while.
#pragma once

#include <optional>

namespace isoflow::host {

// What the launcher says before MPI is started, if there is one.
std::optional<int> launcher_rank();

// Among the processes on this machine. Known before MPI is started, to choose a GPU.
int launcher_local_rank();

class MpiJob {
 public:
  MpiJob();
  MpiJob(const MpiJob&) = delete;
  MpiJob& operator=(const MpiJob&) = delete;
  ~MpiJob();

  bool is_shared() const { return shared_; }
  int local_rank() const { return local_rank_; }  // among those on this machine
  int local_count() const { return local_count_; }

 private:
  bool shared_ = false;
  int local_rank_ = 0;
  int local_count_ = 1;
};

// Throws if a launcher started several processes that are not the `ranks` of one job.
void refuse_separate_runs(int ranks);

}  // namespace isoflow::host

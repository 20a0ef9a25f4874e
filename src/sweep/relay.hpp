// One rank's part in integrating the members. Ranks claim chunks from rank 0 as they become free,
// and write their own rows. Tallies of what is safely written go up a tree of ranks, and rank 0's
// is the checkpoint. No rank waits for another's chunk, since each answers its letters while its
// device works.
#pragma once

#include <map>

#include "support/log.hpp"
#include "sweep/chunk_size.hpp"
#include "sweep/ranks.hpp"
#include "sweep/recorder.hpp"

namespace isoflow::host {

class Relay {
 public:
  struct Parts {
    const Experiment& experiment;
    const Layout& layout;
    const Context& context;
    const Ranks& ranks;
    Engine& engine;
    ChunkSize& sizes;
    Recorder* recorder;  // on rank 0
    RowWriter* rows;     // null: this rank sends its chunks to rank 0
    double checkpoint_seconds;
  };

  // `earlier` counts on rank 0 alone.
  Relay(const Parts& parts, Tally earlier);

  // Whatever goes wrong, it goes on answering until all ranks have finished, and only then throws.
  // Rank 0's result is the whole tally.
  Tally run();

 private:
  struct Claim {
    std::int64_t wanted = 0;    // 0: this rank has failed, and all should stop
    std::int64_t finished = 0;  // members, since its last claim

    template <class Archive>
    void fields(Archive& archive) {
      archive(wanted, finished);
    }
  };

  void noting_failure(const std::function<void()>& work);
  Stretch claim(std::int64_t finished);
  Stretch answer(const Claim& claim);
  std::int64_t share() const;
  Chunk integrate(const Stretch& node, bool is_rehearsal = false);
  void keep(Chunk& chunk, std::int64_t span);
  void send(Chunk chunk, std::int64_t span) const;
  std::vector<EventStore>& events_from(int rank);
  void receive_events(int rank, std::string_view bytes);
  void receive_chunk(int rank, std::string_view bytes);
  void add(Tally& sum, Tally more);
  void read(Ranks::Letter letter);
  void serve();
  void wait();
  void hand_on(bool is_last);
  void show_progress();

  Parts parts_;
  Dealer dealer_;
  std::map<int, std::vector<EventStore>> arriving_;  // by rank, ahead of their chunk
  Tally unsynced_;
  Tally safe_;            // on rank 0 all so far, and elsewhere what has yet to go up
  bool is_whole_ = true;  // false once merging has failed half-way
  std::exception_ptr problem_;
  bool halted_ = false;
  std::optional<Stretch> granted_;
  int open_children_ = 0;
  std::int64_t finished_;
  std::int64_t resumed_at_;

  bool mentioned_auto_ = false;
  Stopwatch watch_, since_handed_on_;
};

}  // namespace isoflow::host

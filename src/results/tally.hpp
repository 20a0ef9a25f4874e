// All that is kept of the members done so far, apart from the per-member files. A checkpoint is
// this.
#pragma once

#include "engine/chunk.hpp"
#include "engine/layout.hpp"

namespace isoflow::host {

// The finished nodes of the statistics' tree (moment_reducer.hpp), largest first.
class MomentTree {
 public:
  // `span` is the node's size, a power of two; only the ensemble's last node may hold fewer
  // members.
  void add(std::int64_t span, std::vector<Moments> node);
  std::vector<Moments> total() const;

  template <class Visit>
  void for_each(Visit visit) {
    for (std::vector<Moments>& node : nodes_) {
      for (Moments& moments : node) visit(moments);
    }
  }

  template <class Archive>
  void fields(Archive& archive) {
    archive(spans_, nodes_);
  }

 private:
  std::vector<std::int64_t> spans_;
  std::vector<std::vector<Moments>> nodes_;
};

// A bounded, scattered sample of the events, for the report.
struct EventSample {
  static constexpr int most_variables = 6;
  std::int64_t seen = 0;
  std::int64_t halvings = 0;
  std::vector<double> rows;  // the event's serial number, member, event, t and the first variables

  static int width(int variables) {
    return 1 + detail::event_header + std::min(variables, most_variables);
  }
  void add(const std::vector<double>& events, int variables);

  template <class Archive>
  void fields(Archive& archive) {
    archive(seen, halvings, rows);
  }
};

struct MethodTally {
  double seconds = 0;
  std::vector<std::int64_t> totals;
  MomentTree moments;
  std::vector<Sketch> sketches;
  std::vector<double> mapped;
  EventSample events;
  std::uint64_t event_bytes = 0;  // of events.csv

  template <class Archive>
  void fields(Archive& archive) {
    archive(seconds, totals, moments, sketches, mapped, events, event_bytes);
  }
};

struct Tally {
  std::int64_t done = 0;
  std::vector<MethodTally> methods;

  // A round takes as long as its slowest chunk.
  void add_seconds(const std::vector<Chunk>& round);
  // Chunks come in order.
  void add(Chunk& chunk, std::int64_t span, const Layout& layout, int variables);

  template <class Archive>
  void fields(Archive& archive) {
    archive(done, methods);
  }
};

}  // namespace isoflow::host

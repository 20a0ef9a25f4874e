// All that is kept of the members done so far, apart from the per-member files. A checkpoint is
// this.
#pragma once

#include "sweep/calibration.hpp"

namespace isoflow::host {

struct Stretch {
  std::int64_t first = 0;
  std::int64_t count = 0;

  std::int64_t end() const { return first + count; }

  template <class Archive>
  void fields(Archive& archive) {
    archive(first, count);
  }
};

// The finished nodes of the statistics' tree (moment_reducer.hpp), in the order of their members.
struct MomentTree {
  struct Node {
    Stretch members;  // a power of two of them; only the ensemble's last node may hold fewer
    std::vector<Moments> moments;

    template <class Archive>
    void fields(Archive& archive) {
      archive(members, moments);
    }
  };
  std::vector<Node> nodes;

  void add(Node node);
  std::vector<Moments> total() const;

  template <class Archive>
  void fields(Archive& archive) {
    archive(nodes);
  }
};

// The repeats of one point of the grids or row of the file. Its tree's leaves are the ensemble's,
// cut to it.
struct Group {
  std::int64_t number = 0;
  std::int64_t members = 0;  // so far; with all of them, the tree is one node
  MomentTree cells;

  template <class Archive>
  void fields(Archive& archive) {
    archive(number, members, cells);
  }
};

// In the order of their numbers.
using Groups = std::vector<Group>;
Groups groups_of(const MethodChunk& chunk, std::int64_t first, const Experiment& experiment,
                 const Layout& layout);
void merge_groups(Groups& own, Groups more, std::int64_t repeat);

// A bounded, scattered sample of the events, for the report.
struct EventSample {
  static constexpr int most_variables = 6;

  std::int64_t seen = 0;
  std::int64_t halvings = 0;
  std::vector<double> rows;  // a key of the event's own, member, event, t and the first variables

  static int width(int variables) {
    return 1 + detail::event_header + std::min(variables, most_variables);
  }
  void add(const EventStore& events, int variables);
  void merge(EventSample other, int variables);

  template <class Archive>
  void fields(Archive& archive) {
    archive(seen, halvings, rows);
  }

 private:
  void thin(int variables);
};

// Where some members' lines of events.csv wait: each writer appends to a file of its own.
struct EventPiece {
  Stretch members;
  std::int64_t writer = 0;
  Stretch bytes;

  template <class Archive>
  void fields(Archive& archive) {
    archive(members, writer, bytes);
  }
};

struct MethodTally {
  double seconds = 0;
  std::vector<std::int64_t> totals;
  std::vector<std::int64_t> event_counts;
  MomentTree moments;
  std::vector<Sketch> sketches;
  EventSample events;
  std::vector<EventPiece> pieces;  // in the order of their members
  Calibrations calibrations = {};
  Groups groups = {};

  template <class Archive>
  void fields(Archive& archive) {
    archive(seconds, totals, event_counts, moments, sketches, events, pieces);
    if (archive.format >= 4) archive(calibrations, groups);
  }
};

// Tallies of different members merge in any order, to the same bits.
struct Tally {
  std::vector<Stretch> done;  // in order, and apart
  std::vector<MethodTally> methods;
  std::int64_t unpicked =
      0;  // the first so many were done by a version that kept no picks or event counts

  std::vector<Stretch> ungrouped = {};  // done by a version that kept no groups

  // Takes the chunk's statistics. `span` is the size of its node.
  static Tally of(Chunk& chunk, std::int64_t span, const Experiment& experiment,
                  const Layout& layout);
  void merge(Tally other, const Experiment& experiment, const Layout& layout);
  std::int64_t members() const;

  template <class Archive>
  void fields(Archive& archive) {
    archive(done, methods, unpicked);
    if (archive.format >= 4) {
      archive(ungrouped);
    } else {
      ungrouped = done;
    }
  }
};

}  // namespace isoflow::host

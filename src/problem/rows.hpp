// The rows of a file, which are an event's firings or the observations.
#pragma once

#include <algorithm>
#include <isoflow/kernels/abi/job.hpp>

#include "graph/graph.hpp"
#include "support/files.hpp"
#include "support/text.hpp"

namespace isoflow::host {

struct Subject {
  double key;  // as subject_key gives it
  std::string label;
  std::size_t first, end;  // of its rows
};

// Those that `where` keeps, sorted by subject and then by time.
struct RowSet {
  std::string path;               // of its settings
  fs::path file;                  // or empty
  std::string by;                 // or empty
  std::vector<Subject> subjects;  // one, without `by`
  std::vector<double> times;
  std::vector<std::vector<double>> columns;  // of each row
  std::vector<long> lines;
  detail::RowList list;

  // For a message.
  std::string place(std::size_t row) const {
    return (file.empty() ? "row " : file.filename().string() + ", line ") +
           std::to_string(lines[row]);
  }
  // Null if it has no rows.
  const Subject* find(double key) const {
    if (by.empty()) return subjects.data();
    const auto found = std::partition_point(subjects.begin(), subjects.end(),
                                            [&](const Subject& one) { return one.key < key; });
    return found != subjects.end() && found->key == key ? &*found : nullptr;
  }
};

struct Observed {
  std::string name;
  int column;
  NodeId centre;  // of its distribution, in the state and the row's columns; or none
};

}  // namespace isoflow::host

// `ensemble.from`: the members of a finished run, as a table.
#pragma once

#include "data/member_table.hpp"
#include "support/json.hpp"

namespace isoflow::host {

struct EarlierRun {
  // Its last column is the time at which each member ended. One that failed has NaN for a state.
  std::shared_ptr<const MemberTable> table;
  double start;               // NaN if each member had its own
  std::optional<double> end;  // if all ended at one time
  std::shared_ptr<const Json> summary;
};

// `folder` is a method's. The time's column is given the place known.names.size().
EarlierRun read_earlier_run(const fs::path& folder, const KnownColumns& known);

}  // namespace isoflow::host

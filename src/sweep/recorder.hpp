// A sink's side of one run.
#pragma once

#include "solver/engine.hpp"
#include "sweep/tally.hpp"

namespace isoflow::host {

// Takes the members' own results. Any rank may have one.
class RowWriter {
 public:
  virtual ~RowWriter() = default;

  // Where a chunk's events wait if they outgrow their memory; empty if they may not leave it.
  virtual fs::path spill_folder() const = 0;
  // `tally` is the chunk's, and learns where its events went.
  virtual void write(const Chunk& chunk, Tally& tally) = 0;
  // Makes all that was written last. If it throws, all since the last call is lost.
  virtual void sync() {}
};

// Only rank 0 has one.
class Recorder {
 public:
  virtual ~Recorder() = default;

  // There is nothing to do but, perhaps, to publish.
  virtual bool is_complete() const { return false; }

  // Returns what an earlier run has done.
  virtual Tally begin() = 0;
  virtual RowWriter& rows() = 0;
  // For Sink::join; empty if other ranks cannot write their own rows.
  virtual std::string join_token() const { return {}; }
  virtual double checkpoint_seconds() const { return detail::infinity; }
  // All its rows have been synced.
  virtual void checkpoint(const Tally& /*tally*/) {}
  // The run has ended early.
  virtual void suspend(const char* /*reason*/) {}
  // `verifications` has one for each method, or none.
  virtual void conclude(Engine& engine, Tally tally, int ranks,
                        const std::vector<Json>& verifications) = 0;

  // Hands the results over, and warns of what went wrong in them. Returns the summary's text.
  virtual std::string publish() = 0;
};

}  // namespace isoflow::host

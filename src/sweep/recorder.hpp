// A sink's side of one run. Only rank 0 has one.
#pragma once

#include "engine/engine.hpp"

namespace isoflow::host {

class Recorder {
 public:
  virtual ~Recorder() = default;

  // There is nothing to do but, perhaps, to publish.
  virtual bool is_complete() const { return false; }

  // Returns the members that an earlier run has done.
  virtual std::int64_t begin() = 0;

  // Chunks that ran side by side, in order, each a node of `span` members.
  virtual void record(std::vector<Chunk>& round, std::int64_t span) = 0;

  // The run ends early: saves what can be saved.
  virtual void suspend(const char* /*reason*/) {}

  // `verifications` has one for each method, or none.
  virtual void conclude(Engine& engine, int ranks, const std::vector<Json>& verifications) = 0;

  // Hands the results over, and warns of what went wrong in them. Returns the summary's text.
  virtual std::string publish() = 0;
};

}  // namespace isoflow::host

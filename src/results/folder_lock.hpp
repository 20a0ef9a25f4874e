// Keeps a second run out of a results folder. Some cluster file systems keep flock to one machine,
// so the lock's file also names its holder, who rewrites it every few seconds as a sign of life.
#pragma once

#include <future>
#include <isoflow/context.hpp>
#include <optional>

#include "support/files.hpp"

namespace isoflow::host {

class FolderLock {
 public:
  // Throws if another run has it. Where that may have died on another machine, it waits to see.
  FolderLock(const fs::path& folder, const Context& context);
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;
  ~FolderLock();

  // Throws if another run has taken this one for dead, as it may after a long suspension.
  void confirm() const;

 private:
  enum class Outcome { taken, busy, try_again };

  Outcome try_to_take(const Context& context);
  Outcome await_silence(const std::string& record, const Context& context) const;
  std::optional<std::string> read_record() const;
  bool is_ours() const;
  void sign();

  fs::path path_;
  std::string holder_;  // the machine, and then this run
  std::optional<File> file_;
  std::int64_t signatures_ = 0;
  std::promise<void> released_;
  std::future<void> signer_;
};

}  // namespace isoflow::host

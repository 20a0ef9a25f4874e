// Keeps a second run out of a results folder. The lock is on a file, since one on a folder is local
// to the machine on NFS and Lustre.
#pragma once

#include <isoflow/context.hpp>
#include <optional>

#include "support/files.hpp"

namespace isoflow::host {

class FolderLock {
 public:
  // Throws if another run has it, and warns if the file system has no locks.
  FolderLock(const fs::path& folder, const Context& context);
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;
  ~FolderLock();

 private:
  fs::path path_;
  std::optional<File> file_;
};

}  // namespace isoflow::host

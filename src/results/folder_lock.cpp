#include "results/folder_lock.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <isoflow/method.hpp>

#include "support/log.hpp"

namespace isoflow::host {

FolderLock::FolderLock(const fs::path& folder, const Context& context)
    : path_(folder / ".isoflow-lock") {
  // Finished results may be read-only, and anything else fails when it is written.
  if (access(folder.c_str(), W_OK) != 0) return;
  for (;;) {
    const File::Lock outcome = file_.emplace(path_, O_RDWR | O_CREAT).lock(false);
    if (outcome == File::Lock::busy)
      throw InputError(
          fmt::format("another run is writing to {}; wait for it, or choose another folder with -o",
                      folder.string()));
    if (outcome == File::Lock::unsupported) {
      warn(context,
           fmt::format(
               "{} is on a file system without locks; take care that no other run writes to it",
               folder.string()));
      return;
    }
    // Its last holder may have removed it meanwhile.
    struct stat held {
    }, named{};
    if (fstat(file_->descriptor(), &held) == 0 && stat(path_.c_str(), &named) == 0 &&
        held.st_ino == named.st_ino)
      return;
  }
}

FolderLock::~FolderLock() {
  if (file_) unlink(path_.c_str());
}

}  // namespace isoflow::host

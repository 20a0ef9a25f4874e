#include "support/files.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include <system_error>
#include <utility>

namespace isoflow::host {

void throw_system_error(const char* action, const fs::path& path) {
  const int cause = errno;
  throw std::system_error(cause, std::generic_category(),
                          fmt::format("cannot {} {}", action, path.string()));
}

File::File(fs::path path, int flags)
    : path_(std::move(path)), descriptor_(open(path_.c_str(), flags | O_CLOEXEC, 0666)) {
  if (descriptor_ < 0) throw_system_error("open", path_);
}

File::~File() {
  if (descriptor_ >= 0) ::close(descriptor_);
}

void File::close() {
  if (::close(std::exchange(descriptor_, -1)) != 0 && errno != EINTR)
    throw_system_error("write", path_);
}

bool File::write_locked(std::uint64_t offset, std::string_view bytes) const {
  struct flock range {};
  range.l_type = F_WRLCK;
  range.l_start = static_cast<off_t>(offset);
  range.l_len = static_cast<off_t>(std::max<std::size_t>(bytes.size(), 1));
  while (fcntl(descriptor_, F_SETLKW, &range) != 0) {
    if (errno != EINTR) return false;
  }
  const auto unlock = [&] {
    range.l_type = F_UNLCK;
    return fcntl(descriptor_, F_SETLK, &range) == 0;
  };
  try {
    write_at(offset, bytes);
  } catch (...) {
    unlock();
    throw;
  }
  if (!unlock()) throw_system_error("write", path_);
  return true;
}

std::uint64_t File::size() const {
  struct stat facts {};
  if (fstat(descriptor_, &facts) != 0) throw_system_error("examine", path_);
  return facts.st_size;
}

void File::read_at(std::uint64_t offset, void* target, std::size_t bytes) const {
  for (std::size_t done = 0; done < bytes;) {
    const ssize_t count = pread(descriptor_, static_cast<char*>(target) + done, bytes - done,
                                static_cast<off_t>(offset + done));
    if (count == 0) errno = ENODATA;
    if (count <= 0 && errno != EINTR) throw_system_error("read", path_);
    done += std::max<ssize_t>(count, 0);
  }
}

void File::write_at(std::uint64_t offset, std::string_view bytes) const {
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t count = pwrite(descriptor_, bytes.data() + done, bytes.size() - done,
                                 static_cast<off_t>(offset + done));
    if (count < 0 && errno != EINTR) throw_system_error("write", path_);
    done += std::max<ssize_t>(count, 0);
  }
}

void File::truncate(std::uint64_t size) const {
  if (ftruncate(descriptor_, static_cast<off_t>(size)) != 0) throw_system_error("resize", path_);
}

void File::sync() const {
  if (fsync(descriptor_) != 0 && errno != EINVAL) throw_system_error("write", path_);
}

File::Lock File::lock(bool wait) const {
  while (flock(descriptor_, wait ? LOCK_EX : LOCK_EX | LOCK_NB) != 0) {
    if (errno != EINTR) return errno == EWOULDBLOCK ? Lock::busy : Lock::unsupported;
  }
  return Lock::held;
}

void sync_folder(const fs::path& path) { File(path, O_RDONLY | O_DIRECTORY).sync(); }

MappedFile::MappedFile(const fs::path& path) {
  const File file(path, O_RDONLY);
  size_ = file.size();
  if (size_ == 0) return;
  start_ = mmap(nullptr, size_, PROT_READ, MAP_PRIVATE, file.descriptor(), 0);
  if (start_ == MAP_FAILED) throw_system_error("read", path);  // NOLINT(performance-no-int-to-ptr)
}

MappedFile::~MappedFile() {
  if (size_ > 0) munmap(start_, size_);
}

std::string read_file(const fs::path& path, std::size_t most) {
  const File file(path, O_RDONLY);
  std::string content;
  char buffer[1U << 16U];
  while (content.size() < most) {
    const ssize_t count =
        read(file.descriptor(), buffer, std::min(sizeof buffer, most - content.size()));
    if (count == 0) break;
    if (count < 0 && errno != EINTR) throw_system_error("read", path);
    content.append(buffer, std::max<ssize_t>(count, 0));
  }
  return content;
}

void write_atomically(const fs::path& path, std::string_view content) {
  const fs::path draft = fmt::format("{}.{}.draft", path.string(), getpid());
  try {
    File file(draft, O_WRONLY | O_CREAT | O_TRUNC);
    file.write_at(0, content);
    file.sync();
    file.close();
    fs::rename(draft, path);
  } catch (...) {
    unlink(draft.c_str());
    throw;
  }
  sync_folder(fs::absolute(path).parent_path());
}

std::string fingerprint(std::string_view bytes) {
  const XXH128_hash_t hash = XXH3_128bits(bytes.data(), bytes.size());
  return fmt::format("{:016x}{:016x}", hash.high64, hash.low64);
}

}  // namespace isoflow::host

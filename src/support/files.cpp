#include "support/files.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include <memory>
#include <random>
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
  // Closing would not release it while a fork has the file open too.
  if (is_locked_) flock(descriptor_, LOCK_UN);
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

File::Lock File::try_lock() {
  while (flock(descriptor_, LOCK_EX | LOCK_NB) != 0) {
    if (errno != EINTR) return errno == EWOULDBLOCK ? Lock::busy : Lock::unsupported;
  }
  is_locked_ = true;
  return Lock::held;
}

void BufferedWriter::append(std::string_view bytes) {
  constexpr std::size_t piece = 1U << 20U;
  for (std::size_t at = 0; at < bytes.size(); at += piece) {
    waiting_ += bytes.substr(at, piece);
    if (waiting_.size() >= piece) flush();
  }
}

void BufferedWriter::flush() {
  file_.write_at(written_, waiting_);
  written_ += waiting_.size();
  waiting_.clear();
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
  std::vector<char> buffer(1U << 16U);
  while (content.size() < most) {
    const ssize_t count =
        read(file.descriptor(), buffer.data(), std::min(buffer.size(), most - content.size()));
    if (count == 0) break;
    if (count < 0 && errno != EINTR) throw_system_error("read", path);
    content.append(buffer.data(), std::max<ssize_t>(count, 0));
  }
  return content;
}

fs::path temporary_folder() {
  std::error_code unusable;
  const fs::path folder = fs::temp_directory_path(unusable);
  return unusable ? "/tmp" : folder;
}

std::string random_name() {
  std::random_device chance;
  return fmt::format("{:08x}{:08x}", chance(), chance());
}

void write_atomically(const fs::path& path, std::string_view content) {
  write_atomically(path, [&](const File& file) { file.write_at(0, content); });
}

void write_atomically(const fs::path& path, const std::function<void(const File&)>& fill) {
  const fs::path draft = fmt::format("{}.{}.draft", path.string(), random_name());
  try {
    File file(draft, O_WRONLY | O_CREAT | O_TRUNC);
    fill(file);
    file.sync();
    file.close();
    fs::rename(draft, path);
  } catch (...) {
    unlink(draft.c_str());
    throw;
  }
  sync_folder(fs::absolute(path).parent_path());
}

namespace {
std::string in_hexadecimal(const XXH128_hash_t& hash) {
  return fmt::format("{:016x}{:016x}", hash.high64, hash.low64);
}
}  // namespace

std::string fingerprint(std::string_view bytes) {
  return in_hexadecimal(XXH3_128bits(bytes.data(), bytes.size()));
}

std::string fingerprint_of_parts(const std::function<void(const ByteSink&)>& produce) {
  const std::unique_ptr<XXH3_state_t, decltype(&XXH3_freeState)> state(XXH3_createState(),
                                                                       &XXH3_freeState);
  if (!state) throw std::bad_alloc();
  XXH3_128bits_reset(state.get());
  produce(
      [&](std::string_view part) { XXH3_128bits_update(state.get(), part.data(), part.size()); });
  return in_hexadecimal(XXH3_128bits_digest(state.get()));
}

}  // namespace isoflow::host

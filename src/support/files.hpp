// Files, with every failure reported by name and cause.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace isoflow::host {

namespace fs = std::filesystem;

// Throws the current errno, as "cannot <action> <path>: <cause>".
[[noreturn]] void throw_system_error(const char* action, const fs::path& path);

class File {
 public:
  // `flags` are those of open(2).
  File(fs::path path, int flags);
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File();

  std::uint64_t size() const;
  void read_at(std::uint64_t offset, void* target, std::size_t bytes) const;
  void write_at(std::uint64_t offset, std::string_view bytes) const;
  void truncate(std::uint64_t size) const;
  // As write_at, under a lock on those bytes, without which a network file system may let two
  // machines overwrite each other's parts of one page. False, with nothing written, where there are
  // no locks.
  bool write_locked(std::uint64_t offset, std::string_view bytes) const;
  // If either fails, what was written is lost: the system has dropped it, and a second try would
  // succeed.
  void sync() const;
  void close();

  // Held until the file closes or the process dies. The file must be a regular one, open for
  // writing, for other machines to see the lock.
  enum class Lock { held, busy, unsupported };
  Lock lock(bool wait) const;

  int descriptor() const { return descriptor_; }

 private:
  fs::path path_;
  int descriptor_;
};

// A whole file, paged in as it is read, so that its size is not bounded by memory.
class MappedFile {
 public:
  explicit MappedFile(const fs::path& path);
  MappedFile(const MappedFile&) = delete;
  MappedFile& operator=(const MappedFile&) = delete;
  ~MappedFile();

  std::string_view bytes() const { return {static_cast<const char*>(start_), size_}; }

 private:
  void* start_ = nullptr;
  std::size_t size_ = 0;
};

// Stops after `most` bytes. Pipes work too.
std::string read_file(const fs::path& path, std::size_t most = SIZE_MAX);

// Makes changes to its entries last.
void sync_folder(const fs::path& path);

// After a crash the file is the old one or the new one, whole.
void write_atomically(const fs::path& path, std::string_view content);

// 32 hexadecimal digits.
std::string fingerprint(std::string_view bytes);

template <class Value>
std::string_view bytes_of(const std::vector<Value>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(Value)};
}

}  // namespace isoflow::host

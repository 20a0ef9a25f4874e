// Files, with every failure reported by name and cause.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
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

  // Held until this is destroyed or the process dies. Other machines may not see it: flock is local
  // on GPFS, and under some mount options of Lustre and NFS.
  enum class Lock { held, busy, unsupported };
  Lock try_lock();

  int descriptor() const { return descriptor_; }

 private:
  fs::path path_;
  int descriptor_;
  bool is_locked_ = false;
};

// Writes from a file's start on, in large pieces. What is not flushed is lost.
class BufferedWriter {
 public:
  explicit BufferedWriter(const File& file) : file_(file) {}

  void append(std::string_view bytes);
  void flush();

 private:
  const File& file_;
  std::string waiting_;
  std::uint64_t written_ = 0;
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

// TMPDIR, or else /tmp.
fs::path temporary_folder();

// One that no other process takes, on any machine.
std::string random_name();

// After a crash the file is the old one or the new one, whole.
void write_atomically(const fs::path& path, std::string_view content);
void write_atomically(const fs::path& path, const std::function<void(const File&)>& fill);

using ByteSink = std::function<void(std::string_view)>;

inline constexpr std::size_t fingerprint_length = 32;  // hexadecimal digits
std::string fingerprint(std::string_view bytes);
// Of all that `produce` hands to its argument.
std::string fingerprint_of_parts(const std::function<void(const ByteSink&)>& produce);

template <class Value>
std::string_view bytes_of(const std::vector<Value>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(Value)};
}

}  // namespace isoflow::host

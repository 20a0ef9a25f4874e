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
  void sync() const;

  // Held until the file closes or the process dies. False if another process has it and `wait` is
  // not set. A file system without locks counts as granting it.
  bool lock(bool wait) const;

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

// After a crash the file is the old one or the new one, whole.
void write_atomically(const fs::path& path, std::string_view content);

// 32 hexadecimal digits.
std::string fingerprint(std::string_view bytes);

template <class Value>
std::string_view bytes_of(const std::vector<Value>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(Value)};
}

}  // namespace isoflow::host

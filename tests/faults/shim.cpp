// Loaded before the C library, it injects the fault that ISOFLOW_FAULT names. On MPI's ranks,
// ISOFLOW_FAULT_RANK limits it to one.
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cerrno>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <string>

namespace {

const char* variable(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

bool is_fault(const char* name) {
  const char* rank = variable("ISOFLOW_FAULT_RANK");
  return std::strcmp(variable("ISOFLOW_FAULT"), name) == 0 &&
         (rank[0] == 0 || std::strcmp(rank, variable("OMPI_COMM_WORLD_RANK")) == 0);
}

std::string path_of(int descriptor) {
  std::error_code ignored;
  return std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(descriptor), ignored);
}

bool is_victim(int descriptor) {
  return path_of(descriptor).find("/a/final.npy") != std::string::npos;
}

template <class Function>
Function* real(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

int failure(int cause) {
  errno = cause;
  return -1;
}

struct {
  off_t offset = 0;
  std::size_t size = 0;
  int flushes = 0;
} victim;

// As Linux does, it drops what was written, and says so once.
bool drops_pages(const char* fault, int descriptor) {
  if (!is_fault(fault) || !is_victim(descriptor) || ++victim.flushes != 4) return false;
  real<decltype(pwrite)>("pwrite")(descriptor, std::string(victim.size, '\0').data(), victim.size,
                                   victim.offset);
  return true;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {

ssize_t pwrite(int descriptor, const void* bytes, std::size_t size, off_t offset) {
  if (is_victim(descriptor)) victim.offset = offset, victim.size = size;
  return real<decltype(pwrite)>("pwrite")(descriptor, bytes, size, offset);
}

int fsync(int descriptor) {
  if (is_fault("trace")) std::printf("fsync %s\n", path_of(descriptor).c_str());
  return drops_pages("fsync", descriptor) ? failure(EIO)
                                          : real<decltype(fsync)>("fsync")(descriptor);
}

int close(int descriptor) {
  const bool fails = drops_pages("close", descriptor);
  const int outcome = real<decltype(close)>("close")(descriptor);
  return fails ? failure(EIO) : outcome;
}

int rename(const char* from, const char* to) noexcept {
  if (is_fault("trace")) std::printf("rename %s\n", to);
  return real<decltype(rename)>("rename")(from, to);
}

int flock(int descriptor, int operation) noexcept {
  if (is_fault("no_locks")) return failure(ENOSYS);
  if (is_fault("another_machine")) return 0;
  // On a network file system these are not seen by other machines.
  if (is_fault("local_folder_locks") && std::filesystem::is_directory(path_of(descriptor)))
    return 0;
  return real<decltype(flock)>("flock")(descriptor, operation);
}

int gethostname(char* name, std::size_t size) noexcept {
  if (!is_fault("another_machine")) return real<decltype(gethostname)>("gethostname")(name, size);
  std::snprintf(name, size, "another");
  return 0;
}

int fcntl(int descriptor, int command, ...) {
  va_list more;
  va_start(more, command);
  void* argument = va_arg(more, void*);
  va_end(more);
  if (is_fault("no_range_locks") && command == F_SETLKW &&
      path_of(descriptor).find("isoflow-unfinished") != std::string::npos)
    return failure(ENOLCK);
  return real<decltype(fcntl)>("fcntl")(descriptor, command, argument);
}

#pragma GCC diagnostic ignored "-Wshadow"  // the function has its struct's name
int statvfs(const char* path, struct statvfs* facts) noexcept {
  const int outcome = real<int(const char*, struct statvfs*)>("statvfs")(path, facts);
  if (is_fault("noexec")) facts->f_flag |= ST_NOEXEC;
  return outcome;
}

// As one of Kokkos's profiling libraries.
void kokkosp_finalize_library() { std::puts("Kokkos has ended"); }

// The handles are passed on as they are.
int MPI_Recv(void* bytes, int size, void* type, int from, int tag, void* ranks, void* status) {
  const int outcome =
      real<decltype(MPI_Recv)>("MPI_Recv")(bytes, size, type, from, tag, ranks, status);
  if (is_fault("garble") && size > 100) std::memset(bytes, 0x7f, size);
  if (is_fault("count")) std::printf("letter %s %d\n", variable("OMPI_COMM_WORLD_RANK"), size);
  return outcome;
}
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

// What a run may use of its host. The library prints nothing, catches no signal and never exits.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <isoflow/kernels/base/cancellation.hpp>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>

// The CMake package writes this header, since only it knows where it was found.
#if __has_include(<isoflow/installation.hpp>)
#include <isoflow/installation.hpp>
#else
#define ISOFLOW_INSTALLATION ""
#endif

namespace isoflow {

namespace host {
class DeviceThread;
}  // namespace host

/// `automatic` is the GPU where one works, and otherwise the CPU, unless ISOFLOW_DEVICE names one.
enum class DeviceKind { automatic, cpu, gpu };

/// The CPU's cores, or a GPU. If its Kokkos is not running, the first Device of a kind starts it on
/// a thread of its own and the last one ends it, which Kokkos allows once in a process. Runs may
/// then be on any threads. If you started Kokkos, run on the thread that did.
class Device {
 public:
  /// 0 threads means all. GPUs are taken in turn, so `gpu` may be a rank. The installation holds
  /// the CUDA engines. Throws, with the cause and the cure, if there is no such device.
  explicit Device(int threads = 0, int gpu = 0, DeviceKind kind = DeviceKind::automatic,
                  const std::filesystem::path& installation = ISOFLOW_INSTALLATION);

  bool is_gpu() const;
  /// Why `automatic` took the CPU on a machine that has NVIDIA's driver; otherwise empty.
  const std::string& unused_gpu() const { return unused_gpu_; }

  /// Runs `work` where it may call Kokkos, one at a time.
  void execute(const std::function<void()>& work) const;
  /// Calls `meanwhile`, which must not throw, about each millisecond that it waits.
  void execute(const std::function<void()>& work, const std::function<void()>& meanwhile) const;

  /// Not part of the stable API.
  const host::DeviceThread& thread() const { return *thread_; }

 private:
  std::shared_ptr<host::DeviceThread> thread_;
  std::string unused_gpu_;
};

enum class Severity { note, warning };

struct Progress {
  enum class Stage { compiling, integrating };
  Stage stage;
  std::int64_t done;  ///< kernels, or members
  std::int64_t total;
  double seconds;  ///< since this stage began
  double rate;     ///< members a second
};

/// Thrown by a run whose Cancellation was requested, once its sink has saved what it can.
class Cancelled : public std::runtime_error {
 public:
  Cancelled() : std::runtime_error("the run was cancelled") {}
};

struct Context {
  explicit Context(Device on, std::filesystem::path prefix = ISOFLOW_INSTALLATION)
      : device(std::move(on)), installation(std::move(prefix)) {}

  Device device;
  std::filesystem::path installation;  ///< holds lib/isoflow/kernel-command.txt
  std::filesystem::path cache;         ///< of kernels; empty: as the program chooses
  /// These two are called on the thread that called `run`, and may be empty.
  std::function<void(Severity, std::string_view)> log;
  std::function<void(const Progress&)> progress;
  const Cancellation* cancellation = nullptr;
  std::int64_t chunk = 0;  ///< members at a time; 0: chosen as the run goes
  bool verify = false;     ///< as --verify
  /// Shares the run over MPI_COMM_WORLD, which you have started. Rank 0's sink gets the results.
  bool use_mpi = false;
  int threads = 0;  ///< that integrate, of the device's; 0: all
};

}  // namespace isoflow

// What this installation and this machine are, for a bug report.
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sys/utsname.h>

#include <cmath>
#include <sstream>
#include <thread>

#include "backend/kernel_cache.hpp"
#include "cli/commands.hpp"
#include "cli/installation.hpp"
#include "support/log.hpp"
#include "support/machine.hpp"

namespace isoflow::host {
namespace {

// One finding may fail without costing the others.
template <class Find>
bool print_finding(const char* label, Find find) {
  bool is_found = true;
  std::string text;
  try {
    text = find();
  } catch (const std::exception& error) {
    text = std::string("FAILED: ") + error.what();
    is_found = false;
  }
  fmt::print("{:14}{}\n", label, text);
  std::fflush(stdout);
  return is_found;
}

std::string system_text() {
  utsname facts{};
  uname(&facts);
  return fmt::format("{} {}, {}", facts.sysname, facts.release, facts.machine);
}

std::string processor_text() {
  std::string model = "an unnamed model";
  std::istringstream lines(fs::exists("/proc/cpuinfo") ? read_file("/proc/cpuinfo", 16384) : "");
  for (std::string line; std::getline(lines, line) && !line.empty();) {
    if (line.rfind("model name", 0) == 0) model = trimmed(line.substr(line.find(':') + 1));
  }
  return fmt::format("{}; {}; this build's vectors: {}", model,
                     counted(std::thread::hardware_concurrency(), "thread"),
                     linked_backend().facts().vectors);
}

std::string engines_text() {
  const std::vector<int> engines = cuda_engines(installation_prefix());
  return engines.empty() ? "none" : fmt::format("for CUDA {}", fmt::join(engines, " and "));
}

std::string cache_text(const fs::path& cache) {
  std::int64_t kernels = 0;
  double bytes = 0;
  std::error_code missing;
  for (const fs::directory_entry& entry : fs::directory_iterator(cache, missing)) {
    if (entry.path().extension() == ".so" || entry.path().extension() == ".gpu") ++kernels;
    if (entry.is_regular_file(missing)) bytes += static_cast<double>(entry.file_size(missing));
  }
  return fmt::format("{}: {}, {}", cache.string(), counted(kernels, "kernel"), bytes_text(bytes));
}

std::string compiler_text(const Compiler& compiler) {
  return compiler.obstacle.empty() ? compiler.name : "none: " + compiler.obstacle;
}

// Typed-in, so that it needs the compiler, and with a closed form.
std::string try_a_run(DeviceKind kind) {
  constexpr int members = 64;
  const auto experiment = isoflow::Experiment::from_json(R"({
      "system": {"variables": ["x"], "parameters": {"k": 1}, "equations": {"x": "-k*x"}},
      "time": {"end": 1, "outputs": 2}, "methods": [{"tolerance": 1e-10}],
      "ensemble": {"values": {"x": 1, "k": {"grid": [0, 2, 64]}}}})");
  const Stopwatch watch;
  const Context context(Device(0, launcher_local_rank(), kind, installation_prefix()),
                        installation_prefix());
  MemorySink sink;
  run(experiment, sink, context);
  double worst = 0;
  for (int i = 0; i < members; ++i) {
    const double error =
        std::abs(sink.methods.at(0).final.at(i) - std::exp(-sink.parameters.at(i)));
    if (!(error < 1e-8))
      throw std::runtime_error(fmt::format("member {} is wrong by {:.1e}", i, error));
    worst = std::max(worst, error);
  }
  return fmt::format("passed: {} members within {:.1e} of the exact solution, in {:.1f} s", members,
                     worst, watch.seconds());
}

}  // namespace

std::string version_text() {
  const BuildFacts facts = linked_backend().facts();
  return fmt::format("isoflow {}\nKokkos {}\nback end {}\nvector width {} ({})", program_version(),
                     facts.kokkos_version, facts.back_end, facts.vector_width, facts.vectors);
}

int doctor_command() {
  const fs::path prefix = installation_prefix();
  const BuildFacts build = linked_backend().facts();
  const DeviceChoice gpu = find_gpu(launcher_local_rank(), prefix, /*needs_compiler=*/false);
  bool is_well = true;
  const auto line = [&](const char* label, const auto& find) {
    is_well &= print_finding(label, find);
  };
  line("isoflow", [&] { return fmt::format("{}, in {}", program_version(), prefix.string()); });
  line("Kokkos", [&] { return fmt::format("{}, with {}", build.kokkos_version, build.back_end); });
  line("system", system_text);
  line("processor", processor_text);
  line("driver",
       [&] { return gpu.driver > 0 ? "serves CUDA " + cuda_version_text(gpu.driver) : "none"; });
  line("card", [&] { return gpu.card.capability > 0 ? gpu.card.text() : "none seen"; });
  line("GPU engines", engines_text);
  if (!build.is_for_gpu())
    line("CPU compiler", [&] { return compiler_text(*cpu_compiler(prefix)); });
  for (const int cuda : cuda_engines(prefix)) {
    line("GPU compiler", [&] {
      const auto nvrtc = open_nvrtc(cuda, prefix);
      return nvrtc ? fmt::format("{}: {}", nvrtc->path(), nvrtc_version(*nvrtc))
                   : fmt::format("none for CUDA {}", cuda);
    });
  }
  line("cache", [] { return cache_text(usual_cache_folder()); });
  if (!build.is_for_gpu()) line("CPU run", [] { return try_a_run(DeviceKind::cpu); });
  line("GPU run", [&] {
    return gpu.backend == nullptr ? "not tried: " + gpu.obstacle : try_a_run(DeviceKind::gpu);
  });
  return is_well ? 0 : 1;
}

}  // namespace isoflow::host

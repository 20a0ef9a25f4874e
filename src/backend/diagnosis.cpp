#include "backend/diagnosis.hpp"

#include <fmt/format.h>
#include <sys/resource.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <csignal>
#include <optional>

namespace isoflow::host {
namespace {

constexpr const char* smaller_kernel =
    R"(Shorter formulas, a lower "order" or "stepper": "dop853" make a smaller kernel)";

// Nothing if there is no limit.
std::optional<double> limit_on(int resource, bool is_hard) {
  rlimit limits{};
  getrlimit(static_cast<decltype(RLIMIT_AS)>(resource), &limits);
  const rlim_t limit = is_hard ? limits.rlim_max : limits.rlim_cur;
  return limit == RLIM_INFINITY ? std::nullopt : std::optional(static_cast<double>(limit));
}

bool is_nearly_full(const fs::path& folder) {
  std::error_code unknown;
  return fs::space(folder, unknown).available < 4'000'000 && !unknown;
}

std::string why_it_crashed() {
  constexpr double wanted_stack = 64 << 20;  // what g++ raises its own to, if it may
  if (const auto stack = limit_on(RLIMIT_STACK, true); stack && *stack < wanted_stack)
    return fmt::format(
        "the compiler crashed, probably for want of stack: the hard limit is {} (`ulimit -Hs`), "
        "and "
        "a long kernel needs {}. Have it raised. {}",
        bytes_text(*stack), bytes_text(wanted_stack), smaller_kernel);
  return fmt::format("the compiler crashed, probably because the kernel is too long for it. {}",
                     smaller_kernel);
}

}  // namespace

// The compiler's driver reports the death of its own children only in words.
std::string why_compiling_failed(const ProcessOutcome& outcome, const std::string& log,
                                 const fs::path& folder) {
  const auto says = [text = lower_case(log)](std::initializer_list<const char*> phrases) {
    return std::any_of(phrases.begin(), phrases.end(),
                       [&](const char* phrase) { return text.find(phrase) != std::string::npos; });
  };
  const bool is_out_of_disk = says({"no space left", "quota exceeded"});
  if (!is_nearly_full(folder) && is_nearly_full(temporary_folder()))
    return fmt::format("the disk of {} is full; free some of it, or set TMPDIR to another folder",
                       temporary_folder().string());
  if (is_out_of_disk || is_nearly_full(folder))
    return "the cache's disk is full, or your quota is; free some of it, or set ISOFLOW_CACHE to "
           "another folder";
  if (outcome.fatal_signal == SIGXFSZ || says({"file size limit", "file too large"}))
    return "the compiler met the limit on a file's size; raise `ulimit -f`";
  const bool was_killed = outcome.fatal_signal == SIGKILL || says({"killed"});
  if (outcome.fatal_signal == SIGXCPU || says({"cpu time limit"}) ||
      (was_killed && limit_on(RLIMIT_CPU, true)))
    return fmt::format(
        "the compiler probably met the limit on processor time; raise `ulimit -t`. {}",
        smaller_kernel);
  const bool crashed =
      outcome.fatal_signal != 0 ||
      says({"internal compiler error", "segmentation fault", "submit a bug report"});
  const auto memory = limit_on(RLIMIT_AS, false);
  if (was_killed || (crashed && memory && *memory < 2 * outcome.peak_bytes) ||
      says({"out of memory", "memory exhausted", "cannot allocate memory", "bad_alloc"}))
    return fmt::format(
        "the compiler probably ran out of memory{}. Give the job more. {}",
        memory ? fmt::format(", which `ulimit -v` limits to {}", bytes_text(*memory)) : "",
        smaller_kernel);
  if (crashed) return why_it_crashed();
  return "the compiler may be too old for C++17, or lack its headers or libraries. It said:\n" +
         std::string(trimmed(log.substr(0, 2000)));
}

void require_executable(const fs::path& cache) {
  struct statvfs facts {};
  if (statvfs(cache.c_str(), &facts) == 0 && (facts.f_flag & ST_NOEXEC) != 0)
    throw std::runtime_error(
        fmt::format("compiled kernels cannot run from {}, whose file system is mounted noexec; set "
                    "ISOFLOW_CACHE to a folder on another",
                    cache.string()));
}

}  // namespace isoflow::host

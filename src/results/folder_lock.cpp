#include "results/folder_lock.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <isoflow/method.hpp>
#include <thread>

#include "support/log.hpp"
#include "support/machine.hpp"

namespace isoflow::host {
namespace {

constexpr std::chrono::seconds between_signatures{2};
constexpr int silence_of_the_dead = 30;          // seconds
constexpr std::chrono::minutes long_ago{15};     // more than any two machines' clocks differ
constexpr std::chrono::seconds time_to_sign{1};  // for a run that has just taken the lock

}  // namespace

FolderLock::FolderLock(const fs::path& folder, const Context& context)
    : path_(folder / ".isoflow-lock"), holder_(machine_identity() + " " + random_name()) {
  // Finished results may be read-only, and anything else fails when it is written.
  if (access(folder.c_str(), W_OK) != 0) return;
  for (Outcome outcome{}; (outcome = try_to_take(context)) != Outcome::taken;) {
    if (outcome == Outcome::busy)
      throw InputError(
          fmt::format("another run is writing to {}; wait for it, or choose another folder with -o",
                      folder.string()));
  }
  signer_ = std::async(std::launch::async, [this, released = released_.get_future()] {
    while (released.wait_for(between_signatures) == std::future_status::timeout) {
      try {
        if (is_ours()) sign();
      } catch (const std::system_error&) {
        continue;  // the run's own writes will report a failing disk
      }
    }
  });
}

FolderLock::~FolderLock() {
  if (!file_) return;
  released_.set_value();
  signer_.wait();
  if (is_ours()) unlink(path_.c_str());
}

FolderLock::Outcome FolderLock::try_to_take(const Context& context) {
  // Unlike flock, making a file is exclusive across machines.
  const int made = open(path_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  const bool is_new = made >= 0;
  if (is_new) close(made);
  const File::Lock lock = file_.emplace(path_, O_RDWR | O_CREAT).try_lock();
  if (lock == File::Lock::busy) return Outcome::busy;
  // Its last holder may have removed it meanwhile.
  struct stat held {
  }, named{};
  const std::optional<std::string> record = read_record();
  if (!record || fstat(file_->descriptor(), &held) != 0 || stat(path_.c_str(), &named) != 0 ||
      held.st_ino != named.st_ino)
    return Outcome::try_again;
  if (lock == File::Lock::unsupported)
    warn(context,
         fmt::format("{} is on a file system without locks, so only a file keeps other runs out",
                     path_.parent_path().string()));

  const bool is_certain = (is_new && record->empty()) ||
                          (lock == File::Lock::held && record->rfind(machine_identity(), 0) == 0);
  if (const Outcome outcome = is_certain ? Outcome::taken : await_silence(*record, context);
      outcome != Outcome::taken)
    return outcome;
  sign();
  if (is_certain) return Outcome::taken;
  // Of two runs that waited side by side, the later to sign wins.
  std::this_thread::sleep_for(time_to_sign);
  return is_ours() ? Outcome::taken : Outcome::busy;
}

FolderLock::Outcome FolderLock::await_silence(const std::string& record,
                                              const Context& context) const {
  std::error_code gone;
  const auto signed_at = fs::last_write_time(path_, gone);
  if (gone) return Outcome::try_again;
  if (fs::file_time_type::clock::now() - signed_at > long_ago) return Outcome::taken;
  const auto patience = record.empty() ? time_to_sign.count() : silence_of_the_dead;
  if (!record.empty())
    note(context,
         fmt::format(
             "{} is locked, perhaps from another machine; waiting up to {} s for a sign of life",
             path_.parent_path().string(), patience));
  for (const Stopwatch watch; watch.seconds() < static_cast<double>(patience);) {
    throw_if_cancelled(context.cancellation);
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
    if (const auto now = read_record(); now != record)
      return now ? Outcome::busy : Outcome::try_again;
  }
  return Outcome::taken;
}

// Opened anew each time, which makes a network file system look past its cache.
std::optional<std::string> FolderLock::read_record() const try {
  return read_file(path_, 256);
} catch (const std::system_error& error) {
  if (error.code().value() != ENOENT && error.code().value() != ESTALE) throw;
  return std::nullopt;
}

// An error in reading shows nothing.
bool FolderLock::is_ours() const try {
  const std::optional<std::string> record = read_record();
  return record && record->rfind(holder_, 0) == 0;
} catch (const std::system_error&) {
  return true;
}

void FolderLock::sign() {
  file_->write_at(0, fmt::format("{} {:016}\n", holder_, ++signatures_));
  file_->sync();
}

void FolderLock::confirm() const {
  if (file_ && !is_ours())
    throw std::runtime_error(fmt::format(
        "this run no longer holds the lock on {}: it was removed, or another run has taken over",
        path_.parent_path().string()));
}

}  // namespace isoflow::host

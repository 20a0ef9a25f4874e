#include "solver/event_store.hpp"

#include <fcntl.h>

#include <algorithm>
#include <queue>

namespace isoflow::host {
namespace {

// These count doubles.
std::size_t longest_run() { return event_quarter() / sizeof(double); }
std::size_t whole_rows(std::size_t doubles, std::size_t width) {
  return std::max<std::size_t>(doubles / width, 1) * width;
}

}  // namespace

std::size_t event_budget() {
  const char* text = std::getenv("ISOFLOW_EVENT_BYTES");
  const double bytes = text == nullptr ? 0 : std::strtod(text, nullptr);
  return bytes >= 1 ? static_cast<std::size_t>(std::min(bytes, 1e12)) : 32'000'000;
}

std::size_t SpillFile::append(const std::vector<double>& rows) {
  if (!file_) {
    const fs::path path = folder_ / ("isoflow-events-" + random_name());
    file_.emplace(path, O_RDWR | O_CREAT | O_EXCL);
    fs::remove(path);
  }
  file_->write_at(sizeof(double) * size_, bytes_of(rows));
  size_ += rows.size();
  return size_ - rows.size();
}

void SpillFile::read(std::size_t offset, std::vector<double>& rows) const {
  file_->read_at(sizeof(double) * offset, rows.data(), sizeof(double) * rows.size());
}

std::vector<EventStore> EventStore::for_chunk(const Experiment& experiment,
                                              const fs::path& spill_folder) {
  EventStore store;
  store.variables_ = experiment.variables();
  store.most_kept_ = longest_run() / experiment.methods.size();
  if (!spill_folder.empty()) store.file_ = std::make_shared<SpillFile>(spill_folder);
  return {experiment.methods.size(), store};
}

void EventStore::add(const double* rows, std::size_t count, std::int64_t first_member) {
  const std::size_t run = whole_rows(longest_run(), width());
  for (const double* row = rows; row != rows + count * width(); row += width(), ++count_) {
    if (file_ && rows_.size() == run) spill();
    *rows_.insert(rows_.end(), row, row + width()) += static_cast<double>(first_member);
  }
}

void EventStore::spill() {
  runs_.push_back({file_->append(detail::sorted_events(rows_, variables_)), rows_.size()});
  rows_.clear();
}

void EventStore::finish() {
  if (file_ && (!runs_.empty() || rows_.size() > most_kept_)) spill();
  rows_ = detail::sorted_events(rows_, variables_);
}

class EventStore::RunReader {
 public:
  RunReader(const EventStore& store, Run run, std::size_t buffer_size)
      : store_(store), unread_(run), buffer_(buffer_size) {
    refill();
  }

  const double* row() const { return &buffer_[at_]; }
  // False at the end.
  bool advance() { return (at_ += store_.width()) < buffer_.size() || refill(); }

 private:
  bool refill() {
    buffer_.resize(std::min(buffer_.size(), unread_.size));
    store_.file_->read(unread_.offset, buffer_);
    unread_ = {unread_.offset + buffer_.size(), unread_.size - buffer_.size()};
    at_ = 0;
    return !buffer_.empty();
  }

  const EventStore& store_;
  Run unread_;
  std::vector<double> buffer_;
  std::size_t at_ = 0;
};

void EventStore::for_each_logged_block(const Visit& visit) const {
  const std::size_t block_size = whole_rows(longest_run() / 8, width());
  for (std::size_t at = 0; at < rows_.size(); at += block_size)
    visit({rows_.data() + at, rows_.data() + std::min(at + block_size, rows_.size())});
  if (runs_.empty()) return;

  std::vector<RunReader> readers;
  readers.reserve(runs_.size());
  // Of two rows that tie, that of the earlier run was logged first.
  const auto is_later = [](const RunReader* a, const RunReader* b) {
    return a > b ? !detail::is_logged_before(a->row(), b->row())
                 : detail::is_logged_before(b->row(), a->row());
  };
  std::priority_queue<RunReader*, std::vector<RunReader*>, decltype(is_later)> waiting(is_later);
  for (const Run& run : runs_)
    waiting.push(
        &readers.emplace_back(*this, run, whole_rows(longest_run() / runs_.size(), width())));

  std::vector<double> block;
  while (!waiting.empty()) {
    RunReader* reader = waiting.top();
    waiting.pop();
    bool has_more = true;
    while (has_more && (waiting.empty() || is_later(waiting.top(), reader))) {
      if (block.size() == block_size) visit(block), block.clear();
      block.insert(block.end(), reader->row(), reader->row() + width());
      has_more = reader->advance();
    }
    if (has_more) waiting.push(reader);
  }
  visit(block);
}

void EventStore::for_each_block(const Visit& visit) const {
  for_each_logged_block(
      [&](const std::vector<double>& rows) { visit(detail::decoded_events(rows, variables_)); });
}

}  // namespace isoflow::host

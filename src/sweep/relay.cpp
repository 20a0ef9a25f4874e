#include "sweep/relay.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <thread>
#include <utility>

#include "support/archive.hpp"

namespace isoflow::host {
namespace {

constexpr int children_per_rank = 4;

enum LetterTag : int { claim_tag, grant_tag, events_tag, chunk_tag, tally_tag, last_tally_tag };

struct SentChunk {
  Chunk chunk;
  std::int64_t span = 0;

  template <class Archive>
  void fields(Archive& archive) {
    archive(chunk, span);
  }
};

struct SentEvents {
  std::uint64_t method = 0;
  std::vector<double> rows;

  template <class Archive>
  void fields(Archive& archive) {
    archive(method, rows);
  }
};

int depth_of_tree(int ranks) {
  int depth = 0;
  for (int rank = ranks - 1; rank > 0; rank = (rank - 1) / children_per_rank) ++depth;
  return depth;
}

}  // namespace

Relay::Relay(const Parts& parts, Tally earlier)
    : parts_(parts),
      dealer_(earlier, parts.experiment.ensemble.size, parts.layout.leaf, parts.ranks.count()),
      safe_(std::move(earlier)),
      open_children_(std::clamp(parts.ranks.count() - 1 - children_per_rank * parts.ranks.rank(), 0,
                                children_per_rank)),
      finished_(safe_.members()),
      resumed_at_(finished_) {}

void Relay::noting_failure(const std::function<void()>& work) {
  try {
    work();
  } catch (...) {
    if (!problem_) problem_ = std::current_exception();
  }
}

Tally Relay::run() {
  parts_.engine.keep_events(parts_.rows == nullptr ? temporary_folder()
                                                   : parts_.rows->spill_folder());
  if (parts_.sizes.wants_rehearsal(share()))
    noting_failure([&] { integrate({0, parts_.sizes.wanted()}, true); });
  for (Stretch node = claim(0); node.count > 0;) {
    std::int64_t finished = 0;
    noting_failure([&] {
      Chunk chunk = integrate(node);
      finished = chunk.count;
      parts_.rows == nullptr ? send(std::move(chunk), node.count) : keep(chunk, node.count);
    });
    node = claim(finished);
  }
  for (; open_children_ > 0; serve()) wait();
  hand_on(true);
  if (problem_) std::rethrow_exception(problem_);
  return std::move(safe_);
}

Stretch Relay::claim(std::int64_t finished) {
  serve();
  noting_failure([&] {
    throw_if_cancelled(finished_ + finished < parts_.experiment.ensemble.size
                           ? parts_.context.cancellation
                           : nullptr);
  });
  const Claim own{problem_ ? 0 : parts_.sizes.wanted(), finished};
  if (parts_.ranks.leads()) return answer(own);
  granted_.reset();
  parts_.ranks.send(0, claim_tag, serialised(own));
  // It sends nothing meanwhile: MPI may hold each of two sends until the other rank receives.
  while (!granted_) wait();
  return *granted_;
}

Stretch Relay::answer(const Claim& claim) {
  finished_ += claim.finished;
  if (claim.finished > 0) noting_failure([&] { show_progress(); });
  halted_ = halted_ || claim.wanted == 0 || problem_;
  return halted_ ? Stretch{} : dealer_.deal(claim.wanted);
}

// Only rank 0 knows how many are done.
std::int64_t Relay::share() const {
  return (parts_.experiment.ensemble.size - finished_) / parts_.ranks.count();
}

Chunk Relay::integrate(const Stretch& node, bool is_rehearsal) try {
  const Stopwatch watch;
  const std::int64_t count = std::min(node.count, parts_.experiment.ensemble.size - node.first);
  const std::function<void()> meanwhile = [this] { serve(); };
  Chunk chunk =
      parts_.engine.run(node.first, count, parts_.ranks.count() > 1 ? meanwhile : nullptr);
  double event_bytes = 0;
  for (MethodChunk& part : chunk.methods) {
    event_bytes += static_cast<double>(sizeof(double) * part.events.width() * part.events.count());
    part.seconds /= parts_.ranks.count();
  }
  parts_.sizes.observe({node.count, watch.seconds(), event_bytes}, share(), is_rehearsal);
  return chunk;
} catch (const std::bad_alloc& error) {
  throw std::runtime_error(fmt::format(
      "a chunk of {} does not fit ({}); pass a smaller --chunk, or ask for fewer outputs",
      counted(node.count, "member"), error.what()));
}

void Relay::keep(Chunk& chunk, std::int64_t span) {
  Tally tally = Tally::of(chunk, span, parts_.experiment, parts_.layout);
  parts_.rows->write(chunk, tally);
  add(unsynced_, std::move(tally));
}

void Relay::send(Chunk chunk, std::int64_t span) const {
  for (std::size_t m = 0; m < chunk.methods.size(); ++m) {
    chunk.methods[m].events.for_each_logged_block([&](const std::vector<double>& rows) {
      parts_.ranks.send(0, events_tag, serialised(SentEvents{m, rows}));
    });
  }
  parts_.ranks.send(0, chunk_tag, serialised(SentChunk{std::move(chunk), span}));
}

std::vector<EventStore>& Relay::events_from(int rank) {
  std::vector<EventStore>& stores = arriving_[rank];
  if (stores.empty())
    stores = EventStore::for_chunk(parts_.experiment, parts_.rows->spill_folder());
  return stores;
}

void Relay::receive_events(int rank, std::string_view bytes) {
  const auto sent = deserialised<SentEvents>(bytes);
  EventStore& store = events_from(rank).at(sent.method);
  store.add(sent.rows.data(), sent.rows.size() / store.width(), 0);
}

void Relay::receive_chunk(int rank, std::string_view bytes) {
  auto sent = deserialised<SentChunk>(bytes);
  std::vector<EventStore> stores = std::exchange(events_from(rank), {});
  for (std::size_t m = 0; m < stores.size(); ++m) {
    stores[m].finish();
    sent.chunk.methods.at(m).events = std::move(stores[m]);
  }
  keep(sent.chunk, sent.span);
}

void Relay::add(Tally& sum, Tally more) {
  const bool was_whole = std::exchange(is_whole_, false);
  sum.merge(std::move(more), parts_.experiment, parts_.layout);
  is_whole_ = was_whole;
}

void Relay::read(Ranks::Letter letter) {
  open_children_ -= letter.tag == last_tally_tag ? 1 : 0;
  noting_failure([&] {
    if (!letter.bytes) throw std::bad_alloc();
    if (letter.tag == events_tag) {
      receive_events(letter.from, *letter.bytes);
    } else if (letter.tag == chunk_tag) {
      // After an error, some of its events may have been lost.
      if (!problem_) receive_chunk(letter.from, *letter.bytes);
    } else if (letter.tag >= tally_tag && !letter.bytes->empty()) {
      add(safe_, deserialised<Tally>(*letter.bytes));
    }
  });
  if (letter.tag == grant_tag)
    granted_ = letter.bytes ? deserialised<Stretch>(*letter.bytes) : Stretch{};
  if (letter.tag == claim_tag)
    parts_.ranks.send(
        letter.from, grant_tag,
        serialised(answer(letter.bytes ? deserialised<Claim>(*letter.bytes) : Claim{})));
}

void Relay::serve() {
  while (auto letter = parts_.ranks.receive()) read(std::move(*letter));
  // Work takes a period for each level that it climbs.
  const int levels = parts_.ranks.leads() ? 1 : depth_of_tree(parts_.ranks.count());
  if (since_handed_on_.seconds() >= parts_.checkpoint_seconds / levels) hand_on(false);
}

void Relay::wait() {
  if (auto letter = parts_.ranks.receive()) return read(std::move(*letter));
  std::this_thread::sleep_for(std::chrono::microseconds(200));
}

void Relay::hand_on(bool is_last) {
  noting_failure([&] {
    Tally written = std::exchange(unsynced_, {});
    if (written.done.empty()) return;
    parts_.rows->sync();
    add(safe_, std::move(written));
  });
  since_handed_on_ = {};
  if (parts_.ranks.leads()) {
    // A run that is complete is about to be concluded.
    if (is_whole_ && safe_.members() < parts_.experiment.ensemble.size)
      noting_failure([&] { parts_.recorder->checkpoint(safe_); });
    return;
  }
  std::string bytes;
  if (is_whole_ && !safe_.done.empty())
    noting_failure([&] { bytes = serialised(std::exchange(safe_, {})); });
  if (is_last || !bytes.empty())
    parts_.ranks.send((parts_.ranks.rank() - 1) / children_per_rank,
                      is_last ? last_tally_tag : tally_tag, bytes);
}

void Relay::show_progress() {
  constexpr double long_run = 10;
  const Experiment& experiment = parts_.experiment;
  const double seconds = watch_.seconds();
  const auto by_default = [](const MethodSpec& spec) { return spec.has_default_stepper; };
  if (!mentioned_auto_ && seconds > long_run &&
      experiment.problem.description().field_spacing == 0 &&
      std::all_of(experiment.methods.begin(), experiment.methods.end(), by_default)) {
    mentioned_auto_ = true;
    note(parts_.context,
         R"(the default stepper is dop853; "stepper": "auto" is often two or three times as fast)");
  }
  if (parts_.context.progress)
    parts_.context.progress({Progress::Stage::integrating, finished_, experiment.ensemble.size,
                             seconds, static_cast<double>(finished_ - resumed_at_) / seconds});
}

}  // namespace isoflow::host

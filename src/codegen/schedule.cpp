#include "codegen/schedule.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <deque>
#include <limits>
#include <map>
#include <utility>

namespace isoflow::host {
namespace {

constexpr int never = std::numeric_limits<int>::max();
constexpr std::size_t registers = 14;  // of AVX2's sixteen

// What the next operation is chosen by. The figures were tuned on three systems.
constexpr int rounds_ahead = 3;
constexpr int latency = 6;  // in operations
constexpr int sums_at_once = 4;
namespace price {
constexpr int load = 10;
constexpr int wait = 6;
constexpr int round = 2;
constexpr int new_sum = 20;
}  // namespace price

}  // namespace

// Takes the cheapest operation next, by what it would load and how long it would wait.
class SumSchedule::Sequencer {
 public:
  explicit Sequencer(const std::vector<Entry>& entries)
      : entries_(entries), left_(entries.size()), ready_at_(entries.size()) {
    std::vector<bool> used(entries.size());
    for (auto value = static_cast<Value>(entries.size()); value-- > 0;) {
      const Entry& entry = entries[value];
      if (entry.terms.empty() || (!used[value] && entry.places.empty() && entry.calls.empty()))
        continue;
      open_.insert(open_.begin(), value);
      left_[value] = entry.terms;
      for (const Product& term : entry.terms) {
        if (term.a >= 0) used[term.a] = true;
        if (term.b >= 0) used[term.b] = true;
      }
    }
  }

  std::vector<Operation> run() {
    std::vector<Operation> sequence;
    for (; !open_.empty(); ++now_) {
      const auto [sum, place] = cheapest();
      const Product term = left_[sum][place];
      sequence.push_back({sum, term});
      const bool is_free = !is_begun(sum) && term.b == one;
      left_[sum].erase(left_[sum].begin() + place);
      if (left_[sum].empty()) open_.erase(std::find(open_.begin(), open_.end(), sum));
      for (const Value value : {term.a, term.b, sum}) touch(value);
      ready_at_[sum] = is_free ? now_-- : now_ + latency;
    }
    return sequence;
  }

 private:
  bool is_begun(Value sum) const { return left_[sum].size() < entries_[sum].terms.size(); }
  bool is_known(Value value) const { return value < 0 || left_[value].empty(); }
  bool is_known(const Product& term) const { return is_known(term.a) && is_known(term.b); }
  int ready_at(Value value) const { return value < 0 ? 0 : ready_at_[value]; }
  int loads(Value value) const {
    return value < 0 || std::find(recent_.begin(), recent_.end(), value) != recent_.end() ? 0 : 1;
  }

  void touch(Value value) {
    if (value < 0) return;
    recent_.erase(std::remove(recent_.begin(), recent_.end(), value), recent_.end());
    recent_.push_back(value);
    if (recent_.size() == registers) recent_.pop_front();
  }

  std::pair<Value, int> cheapest() const {
    const int round = entries_[open_[0]].round;
    const auto under_way = std::count_if(
        open_.begin(), open_.end(), [&](Value sum) { return is_begun(sum) && loads(sum) == 0; });
    std::pair<Value, int> best;
    int least = never;
    for (const Value sum : open_) {
      const Entry& entry = entries_[sum];
      if (entry.round > round + rounds_ahead) break;
      const std::vector<Product>& terms = left_[sum];
      const auto known = std::count_if(terms.begin(), terms.end(),
                                       [&](const Product& term) { return is_known(term); });
      const bool is_whole = known == static_cast<int>(terms.size());
      int base = price::round * (entry.round - round);
      if (is_begun(sum)) {
        base += price::load * loads(sum);
      } else {
        // Others' turn, unless it would soon be finished or has much to do.
        if (is_whole ? terms.size() < 3 && entry.round > round + 1 : known < 3) continue;
        base += price::new_sum * (under_way >= sums_at_once && terms.size() > 1 ? 2 : 1);
      }
      for (int i = 0; i < static_cast<int>(terms.size()); ++i) {
        const Product& term = terms[i];
        if (!is_known(term)) continue;
        const int known_at = std::max(ready_at(term.a), ready_at(term.b));
        const int wait = std::max(std::max(known_at, ready_at_[sum]) - now_, 0);
        int cost = base + price::load * (loads(term.a) + (term.a == term.b ? 0 : loads(term.b))) +
                   price::wait * wait;
        if (!is_begun(sum) && term.b == one) cost -= price::new_sum;
        if (cost < least) least = cost, best = {sum, i};
      }
    }
    return best;
  }

  const std::vector<Entry>& entries_;
  std::vector<std::vector<Product>> left_;
  std::vector<int> ready_at_;
  std::vector<Value> open_;
  std::deque<Value> recent_;
  int now_ = 0;
};

// Belady's rule: the value that is needed latest gives up its register.
class SumSchedule::Allocator {
 public:
  Allocator(const std::vector<Entry>& entries, const std::vector<Operation>& sequence)
      : entries_(entries), sequence_(sequence), states_(entries.size()) {
    for (int at = static_cast<int>(sequence.size()); at-- > 0;) {
      const auto& [sum, term] = sequence[at];
      for (const Value value : {term.a, term.b, sum, entries[sum].condition}) {
        if (value >= 0) states_[value].uses.push_back(at);
      }
    }
    for (std::size_t value = 0; value < entries.size(); ++value) {
      if (!entries[value].terms.empty()) continue;
      states_[value].home = entries[value].places[0];
      states_[value].is_saved = true;
      for (std::size_t i = 1; i < entries[value].places.size(); ++i)
        line("{} = {};", entries[value].places[i], states_[value].home);
      for (const std::string& call : entries[value].calls)
        line("{}{});", call, states_[value].home);
    }
  }

  std::string write() {
    for (now_ = 0; now_ < static_cast<int>(sequence_.size()); ++now_) write(sequence_[now_]);
    return fmt::format("    V spare[{}];\n    ISOFLOW_IN_MEMORY(spare);\n{}", spares_ + 1, text_);
  }

 private:
  struct State {
    std::vector<int> uses;  // still to come, the next one last
    std::string name;       // while it has a register
    std::string home;
    bool is_saved = false;
    bool is_negated = false;  // so far, which spares a first term its own negation
    std::size_t terms = 0;
    int accessed_at = -1;
  };

  template <class... Values>
  void line(const char* form, const Values&... values) {
    text_ += "    " + fmt::format(fmt::runtime(form), values...) + "\n";
  }

  int next_use(Value value) const {
    const std::vector<int>& uses = states_[value].uses;
    return uses.empty() ? never : uses.back();
  }

  Value least_needed() const {
    return *std::max_element(held_.begin(), held_.end(),
                             [&](Value a, Value b) { return next_use(a) < next_use(b); });
  }

  void release(Value value) {
    State& state = states_[value];
    if (!state.is_saved && !state.uses.empty()) {
      if (state.home.empty()) state.home = fmt::format("spare[{}]", spares_++);
      line("{} = {};", state.home, state.name);
      state.is_saved = true, state.accessed_at = now_;
    }
    state.name.clear();
    held_.erase(std::find(held_.begin(), held_.end(), value));
  }

  void define(Value value, const std::string& expression) {
    State& state = states_[value];
    if (state.name.empty()) held_.push_back(value);
    state.name = fmt::format("r{}", names_++);
    line("const V {} = {};", state.name, expression);
  }

  std::string read(Value value) {
    if (value < 0) return value == zero ? "V{}" : "(V{} + 1)";
    State& state = states_[value];
    if (state.name.empty()) {
      // Otherwise the compiler would keep it from the last time.
      if (state.accessed_at >= fenced_at_) line("ISOFLOW_RELOAD;"), fenced_at_ = now_;
      state.accessed_at = now_;
      define(value, state.home);
    }
    return state.name;
  }

  void write(const Operation& operation) {
    const auto& [sum, term] = operation;
    const Entry& entry = entries_[sum];
    State& state = states_[sum];
    std::string value = read(term.a);
    if (entry.condition != zero) {
      const std::string other = read(term.b);
      value = fmt::format("{} != 0 ? {} : {}", read(entry.condition), value, other);
    } else if (term.b != one) {
      value += " * " + read(term.b);
    }
    if (state.terms++ == 0) {
      state.is_negated = term.negated;
    } else if (state.is_negated && !term.negated) {
      value += " - " + read(sum);
      state.is_negated = false;
    } else {
      value = read(sum) + (state.is_negated == term.negated ? " + " : " - ") + value;
    }
    const bool is_done = state.terms == entry.terms.size();
    define(sum, is_done && state.is_negated ? "-(" + value + ")" : value);
    state.is_saved = is_done && !entry.places.empty();
    if (state.is_saved) {
      for (const std::string& place : entry.places) line("{} = {};", place, state.name);
      state.home = entry.places[0], state.accessed_at = now_;
    }
    if (is_done) {
      for (const std::string& call : entry.calls) line("{}{});", call, state.name);
    }
    for (const Value held : held_) {
      while (next_use(held) == now_) states_[held].uses.pop_back();
    }
    while (held_.size() > registers) release(least_needed());
  }

  const std::vector<Entry>& entries_;
  const std::vector<Operation>& sequence_;
  std::vector<State> states_;
  std::vector<Value> held_;
  std::string text_;
  int now_ = 0;
  int fenced_at_ = 0;
  int names_ = 0;
  int spares_ = 0;
};

SumSchedule::Value SumSchedule::add(Entry entry) {
  entries_.push_back(std::move(entry));
  return static_cast<Value>(entries_.size()) - 1;
}

SumSchedule::Value SumSchedule::given(const std::string& place) {
  const auto same = std::find_if(entries_.begin(), entries_.end(), [&](const Entry& entry) {
    return entry.terms.empty() && entry.places[0] == place;
  });
  return same == entries_.end() ? add({{}, 0, zero, {place}})
                                : static_cast<Value>(same - entries_.begin());
}

SumSchedule::Value SumSchedule::sum(std::vector<Product> terms, int round) {
  const auto vanishes = [](const Product& term) { return term.a == zero || term.b == zero; };
  terms.erase(std::remove_if(terms.begin(), terms.end(), vanishes), terms.end());
  if (terms.empty()) return zero;
  for (Product& term : terms) {
    if (term.a == one) std::swap(term.a, term.b);
  }
  if (terms.size() == 1 && terms[0].b == one && !terms[0].negated) return terms[0].a;
  return add({std::move(terms), round});
}

SumSchedule::Value SumSchedule::choice(Value condition, Value taken, Value other, int round) {
  return taken == other ? taken : add({{{taken, other}}, round, condition});
}

void SumSchedule::store(Value value, const std::string& place) {
  entry_of(value).places.push_back(place);
}

void SumSchedule::pass(Value value, const std::string& function) {
  entry_of(value).calls.push_back(function);
}

SumSchedule::Entry& SumSchedule::entry_of(Value value) {
  return entries_[value < 0 ? given(value == zero ? "V{}" : "(V{} + 1)") : value];
}

std::string SumSchedule::write() const {
  return Allocator(entries_, Sequencer(entries_).run()).write();
}

}  // namespace isoflow::host

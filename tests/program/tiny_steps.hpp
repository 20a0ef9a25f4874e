// The independent answer for random_models.py: classical Runge–Kutta steps that are far shorter
// than any pulse, and are halved wherever two of them disagree with one.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <vector>

namespace tiny {

using Numbers = std::vector<double>;
using State = std::array<double, 2>;
using std::abs;

inline double choose(bool condition, double a, double b) { return condition ? a : b; }
inline double min(double a, double b) { return b < a ? b : a; }
inline double max(double a, double b) { return b > a ? b : a; }
inline double mod(double a, double b) { return a - b * std::floor(a / b); }
inline double heaviside(double a) { return a > 0 ? 1 : 0; }

// On [0, 1].
struct Table {
  Numbers x, y;
  int is_linear, is_periodic;

  double operator()(double at) const {
    at = is_periodic != 0 ? mod(at, 1) : std::clamp(at, 0.0, 1.0);
    if (at >= 1) return y.back();
    const auto i = std::upper_bound(x.begin(), x.end(), at) - x.begin() - 1;
    return y[i] + is_linear * (y[i + 1] - y[i]) * (at - x[i]) / (x[i + 1] - x[i]);
  }
};

// The model defines these.
extern const double dose_period, reset_level;
extern const int members;
void choose_member(int member);
State rates(double s, State state);
double watched(double s, State state);

class Member {
 public:
  explicit Member(int steps) {
    for (int dose = 0; dose * dose_period < 1 + 1e-9; ++dose) {
      const double from = min(dose * dose_period, 1);
      const double to = dose_period > 0 ? min(from + dose_period, 1) : 1;
      state_[1] += dose_period > 0 ? 0.25 : 0;
      note(from);
      const int count = static_cast<int>(steps * (to - from));
      for (int i = 0; i < count; ++i)
        advance(from + (to - from) * i / count, (to - from) / count, 0);
      if (dose_period == 0) break;
    }
  }

  void print() const {
    std::printf("%.12g %.12g %.12g\n", state_[0], state_[1], budget_ > 0 ? peak_ : NAN);
  }

 private:
  static State step(double s, const State& x, double h) {
    const auto along = [&](const State& k, double share) {
      return State{x[0] + share * k[0], x[1] + share * k[1]};
    };
    const State a = rates(s, x), b = rates(s + h / 2, along(a, h / 2));
    const State c = rates(s + h / 2, along(b, h / 2)), d = rates(s + h, along(c, h));
    return along({a[0] + 2 * (b[0] + c[0]) + d[0], a[1] + 2 * (b[1] + c[1]) + d[1]}, h / 6);
  }

  void note(double s) { peak_ = max(peak_, watched(s, state_)); }

  void advance(double s, double h, int depth) {
    if (--budget_ < 0) return;
    const State one = step(s, state_, h), middle = step(s, state_, h / 2);
    const State two = step(s + h / 2, middle, h / 2);
    const bool resets = reset_level > 0 && state_[0] < reset_level && two[0] >= reset_level;
    const double ends = max(watched(s, state_), watched(s + h, two)),
                 top = watched(s + h / 2, middle);
    const double bend = abs(watched(s, state_) + watched(s + h, two) - 2 * top);
    const bool may_peak = bend > 1e-7 && max(ends, top) + bend > peak_;
    if (depth < 22 && (resets || may_peak || abs(one[0] - two[0]) + abs(one[1] - two[1]) > 1e-11)) {
      advance(s, h / 2, depth + 1);
      return advance(s + h / 2, h / 2, depth + 1);
    }
    state_ = two;
    note(s + h);
    if (resets) state_[0] /= 2, note(s + h);
  }

  State state_ = {0.1, 0};
  double peak_ = -HUGE_VAL;
  int budget_ = 600'000;  // a member that slides along a switch uses it up
};

inline void print_answers() {
  for (const int steps : {30'011, 47'017}) {
    for (int member = 0; member < members; ++member) {
      choose_member(member);
      Member(steps).print();
    }
  }
}

}  // namespace tiny

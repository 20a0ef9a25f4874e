#include "solver/stiffness.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

namespace isoflow::host {
namespace {

using Vector = std::vector<double>;

double length_of(const Vector& v) {
  return std::sqrt(std::inner_product(v.begin(), v.end(), v.begin(), 0.0));
}

// Bogacki and Shampine's pair, at a tolerance of 1e-3.
class RoughRun {
 public:
  RoughRun(const detail::Probe& probe, detail::Point start, const Time& time, const Method& method)
      : probe_(probe),
        now_(std::move(start)),
        end_(time.end),
        span_(time.end - time.start),
        floors_(now_.x.size()) {
    now_.t = time.start;
    f_ = probe_.rhs(now_);
    for (std::size_t i = 0; i < floors_.size(); ++i)
      floors_[i] = std::max(
          method.atol[method.atol.size() == floors_.size() ? i : 0] / method.rtol * 1e-3, 1e-300);
  }

  // It goes on while stability is what holds its steps back, since a start has its own transients.
  std::optional<Stiffness> judge(double needed) {
    constexpr int rounds = 24, settling = 110, measured = 40;
    for (int round = 0; round < rounds; ++round) {
      advance(settling);
      const detail::Point earlier = now_;
      advance(measured);
      const double elapsed = std::abs(now_.t - earlier.t);
      const Stiffness found{now_.t, fastest_decay(f_),
                            std::min(elapsed / change_since(earlier), std::abs(span_))};
      if (!(found.rate * std::abs(span_) > 10 * needed)) break;
      if (found.rate * found.time_scale > needed) return found;
      if (!(found.rate * elapsed > measured)) break;
    }
    return std::nullopt;
  }

 private:
  void advance(int attempts) {
    for (; attempts > 0 && (end_ - now_.t) / span_ > 1e-9; --attempts)
      h_ = step(std::abs(h_) < std::abs(end_ - now_.t) ? h_ : end_ - now_.t, f_);
  }

  // The largest, relative to each variable's size.
  double change_since(const detail::Point& earlier) const {
    double change = 0;
    for (std::size_t i = 0; i < f_.size(); ++i) {
      const double size = std::max(std::abs(now_.x[i]), std::abs(earlier.x[i])) + floors_[i];
      change = std::max(change, std::abs(now_.x[i] - earlier.x[i]) / size);
    }
    return change;
  }

  template <class Slope>
  detail::Point moved(double h, Slope slope) const {
    detail::Point point = now_;
    point.t += h;
    for (std::size_t i = 0; i < point.x.size(); ++i) point.x[i] += h * slope(i);
    return point;
  }

  // Returns the next one's length.
  double step(double h, Vector& f) {
    const Vector second = probe_.rhs(moved(h / 2, [&](std::size_t i) { return f[i]; }));
    const Vector third = probe_.rhs(moved(0.75 * h, [&](std::size_t i) { return second[i]; }));
    const detail::Point next =
        moved(h, [&](std::size_t i) { return (2 * f[i] + 3 * second[i] + 4 * third[i]) / 9; });
    const Vector last = probe_.rhs(next);
    double error = 1e-9;
    for (std::size_t i = 0; i < f.size(); ++i) {
      const double own =
          std::abs(h * (-5 * f[i] + 6 * second[i] + 8 * third[i] - 9 * last[i]) / 72) /
          (1e-3 * (std::abs(now_.x[i]) + floors_[i]));
      error = std::isfinite(own) ? std::max(error, own) : 1e9;
    }
    if (error < 1) now_ = next, f = last;
    return h * std::clamp(0.8 / std::cbrt(error), 0.05, 10.0);
  }

  // By power iteration. It is 0 unless the dominant eigenvalue is real, and damps.
  double fastest_decay(const Vector& f) const {
    Vector v(f.size());
    for (std::size_t i = 0; i < v.size(); ++i)
      v[i] = std::cos(2.4 * static_cast<double>(i * i) + 1);
    const double reach = 1e-7 * (length_of(now_.x) + length_of(floors_));
    double rate = 0, cosine = 0;
    for (int round = 0; round < 24; ++round) {
      const double size = length_of(v);
      if (!(size > 0)) return 0;
      detail::Point near = now_;
      for (std::size_t i = 0; i < v.size(); ++i) near.x[i] += reach * (v[i] /= size);
      Vector image = probe_.rhs(near);
      for (std::size_t i = 0; i < v.size(); ++i) image[i] = (image[i] - f[i]) / reach;
      rate = length_of(image);
      cosine = std::inner_product(v.begin(), v.end(), image.begin(), 0.0) / rate;
      v = image;
    }
    return cosine * std::copysign(1, span_) < -0.9 ? rate : 0;
  }

  const detail::Probe& probe_;
  detail::Point now_;
  double end_, span_;
  double h_ = 1e-6 * span_;
  Vector f_;
  Vector floors_;  // the size below which a variable does not matter
};

}  // namespace

std::optional<Stiffness> find_stiffness(const Experiment& experiment, const Method& method) {
  // An implicit stepper's own steps shrink as the fifth root of the tolerance.
  const double needed = 200 * std::pow(1e-6 / std::min(method.rtol, 1e-4), 0.2);
  const std::vector<detail::Point> starts = experiment.ensemble.sample_starts();
  for (const std::size_t member : std::set<std::size_t>{0, starts.size() / 2, starts.size() - 1}) {
    if (!std::isfinite(length_of(starts[member].x)) || experiment.time.start == experiment.time.end)
      continue;
    if (const auto found =
            RoughRun(experiment.problem.probe, starts[member], experiment.time, method)
                .judge(needed))
      return found;
  }
  return std::nullopt;
}

}  // namespace isoflow::host

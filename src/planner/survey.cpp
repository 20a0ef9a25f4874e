// Chooses generic points, and tests at them whether the equations conserve each invariant.
#include <algorithm>
#include <random>

#include "planner/text.hpp"

namespace isoflow::detail {
namespace {

// Not uniform_real_distribution, whose values differ between standard libraries.
class Jitter {
 public:
  double operator()() { return static_cast<double>(engine_() >> 11U) * 0x1p-52 - 1; }

 private:
  std::mt19937_64 engine_{1};  // NOLINT(cert-msc51-cpp): plans must be reproducible
};

bool all_finite(const std::vector<double>& values) {
  return std::all_of(values.begin(), values.end(), [](double v) { return std::isfinite(v); });
}

// The size to give a component that starts at zero.
std::vector<double> typical_sizes(const std::vector<Point>& starts) {
  std::vector<double> sizes(starts[0].x.size());
  for (const Point& start : starts) {
    for (std::size_t i = 0; i < sizes.size(); ++i)
      sizes[i] = std::max(sizes[i], std::abs(start.x[i]));
  }
  double log_sum = 0;
  int nonzero = 0;
  for (const double size : sizes) {
    if (size == 0) continue;
    log_sum += std::log(size);
    ++nonzero;
  }
  std::replace(sizes.begin(), sizes.end(), 0.0, nonzero > 0 ? std::exp(log_sum / nonzero) : 1.0);
  return sizes;
}

// Parameters that differ between members are varied too, so that nothing found holds by the luck of
// which members were sampled.
std::vector<Point> generic_points(const Probe& probe, std::vector<Point> starts, const Time& time) {
  starts.erase(std::remove_if(starts.begin(), starts.end(),
                              [](const Point& s) { return !all_finite(s.x) || !all_finite(s.p); }),
               starts.end());
  if (starts.empty()) return {};
  const std::vector<double> sizes = typical_sizes(starts);
  const std::size_t wanted =
      probe.variables() <= max_discovered_variables ? 2 * probe.variables() + 32 : 32;
  Jitter jitter;
  std::vector<Point> points;
  for (std::size_t tries = 0; points.size() < wanted && tries < 20 * wanted; ++tries) {
    Point point = starts[tries % starts.size()];
    // Narrow in, should the equations be undefined so far out.
    const double spread = tries < 10 * wanted ? 0.7 : 0.02;
    point.t = time.start + (time.end - time.start) * std::pow((jitter() + 1) / 2, 4);
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      point.x[i] =
          point.x[i] == 0 ? spread * sizes[i] * jitter() : point.x[i] * std::exp(spread * jitter());
    }
    for (std::size_t i = 0; i < point.p.size(); ++i) {
      const double other = starts[(tries + 1) % starts.size()].p[i];
      point.p[i] += (other - point.p[i]) * (jitter() + 1) / 2;
    }
    if (all_finite(probe.rhs(point))) points.push_back(std::move(point));
  }
  return points;
}

// How fast the target moves for a member that passes through this point.
double target_rate(const Probe& probe, int which, const Point& point, double value) {
  double initial = value;
  for (int iteration = 0; iteration < 30; ++iteration) {
    const ValueAndRate target = probe.target(which, point, initial);
    if (std::abs(target.value - value) <= 1e-14 * std::abs(value)) return target.rate;
    const double nudge = 1e-6 * std::abs(initial);
    initial -= (target.value - value) * nudge /
               (probe.target(which, point, initial + nudge).value - target.value);
  }
  return not_a_number;
}

// The invariant's rate of change beyond its target's, relative to the terms that should cancel.
double relative_drift(const Probe& probe, int which, const Point& point) {
  const std::vector<double> f = probe.rhs(point);
  const std::vector<double> gradient = probe.gradient(which, point);
  const ValueAndRate invariant = probe.invariant(which, point);
  const double allowed = target_rate(probe, which, point, invariant.value);
  double drift = invariant.rate - allowed;
  double terms = std::abs(invariant.rate) + std::abs(allowed);
  for (std::size_t i = 0; i < f.size(); ++i) {
    drift += gradient[i] * f[i];
    terms += std::abs(gradient[i] * f[i]);
  }
  return terms == 0 ? 0 : std::abs(drift) / terms;
}

// Empty if the invariant is conserved.
std::string objection(const Survey& known, int which, const Time& time) {
  const Probe& probe = known.probe;
  std::vector<double> drifts;
  for (std::size_t i = 0; i < known.points.size() && drifts.size() < 64; ++i) {
    Point point = known.points[i];
    const double drift = relative_drift(probe, which, point);
    if (std::isfinite(drift)) drifts.push_back(drift);

    point.t = time.start;
    const double initial = probe.invariant(which, point).value;
    if (std::abs(probe.target(which, point, initial).value - initial) > 1e-12 * std::abs(initial)) {
      return fmt::format("the target of invariant {} is not its initial value at the start, t = {}",
                         probe.name(which), time.start);
    }
  }
  if (drifts.empty())
    return fmt::format("invariant {} is not finite near the members' starts", probe.name(which));
  // Cancellation inside a formula can spoil a few points a little.
  std::sort(drifts.begin(), drifts.end());
  if (drifts.back() < 1e-6 && drifts[drifts.size() * 3 / 4] < 1e-12) return {};
  return fmt::format(
      "the equations do not conserve invariant {}: its rate of change is up to {:.2g} of the terms "
      "that should cancel",
      probe.name(which), drifts.back());
}

void name_missing(std::vector<std::string>& names, int count, const char* stem) {
  if (static_cast<int>(names.size()) > count)
    throw InputError(fmt::format("describe() has {} names for {}, but the system has {}",
                                 names.size(), stem, count));
  while (static_cast<int>(names.size()) < count)
    names.push_back(fmt::format("{}[{}]", stem, names.size()));
}

}  // namespace

void complete_description(Description& description, int variables, int parameters, int invariants) {
  name_missing(description.variables, variables, "x");
  name_missing(description.parameters, parameters, "p");
  std::vector<std::string> names;
  for (const Invariant& invariant : description.invariants) names.push_back(invariant.name);
  name_missing(names, invariants, "invariant");
  for (std::size_t i = description.invariants.size(); i < names.size(); ++i)
    description.invariants.push_back({names[i]});
}

Survey survey(Probe probe, const std::vector<Point>& starts, const Time& time) {
  Survey known{std::move(probe), starts.empty() ? Point{} : starts.front(), {}, {}, {}};
  if (!starts.empty()) known.probe.rhs(starts.front());  // throws if its work space is too small
  if (known.probe.invariants() == 0) return known;
  known.points = generic_points(known.probe, starts, time);
  for (int which = 0; which < known.probe.invariants(); ++which) {
    const bool excused = known.points.empty() || known.probe.is_constrained ||
                         known.probe.description.invariants[which].approximate;
    const std::string problem = excused ? "" : objection(known, which, time);
    known.conserved.push_back(problem.empty());
    if (!problem.empty()) known.warnings.push_back(problem);
  }
  return known;
}

}  // namespace isoflow::detail

#include "planner/symmetry.hpp"

#include <Eigen/LU>
#include <Eigen/QR>
#include <algorithm>

#include "planner/text.hpp"

namespace isoflow::detail {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using RowMajorMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

VectorXd to_eigen(const std::vector<double>& values) {
  return Eigen::Map<const VectorXd>(values.data(), static_cast<Index>(values.size()));
}
std::vector<double> from_eigen(const VectorXd& values) {
  return {values.data(), values.data() + values.size()};
}

// An invariant at one point, in the coordinates in which it is scaled.
struct Sample {
  VectorXd z;
  VectorXd gradient;
  double value;
};

// From ∇H = Dφᵀ∇G. Read column by column, the Jacobian is its transpose.
VectorXd mapped_gradient(const Probe& probe, int which, const Point& point,
                         const VectorXd& gradient) {
  const MatrixXd transposed = Eigen::Map<const MatrixXd>(probe.map_jacobian(which, point).data(),
                                                         gradient.size(), gradient.size());
  return transposed.partialPivLu().solve(gradient);
}

// A map may be ill-conditioned at some of the points.
double tolerance(bool mapped) { return mapped ? 1e-8 : 1e-10; }

std::vector<Sample> samples_of(const Survey& survey, int which, bool mapped,
                               const std::vector<double>& centre) {
  const Probe& probe = survey.probe;
  std::vector<Sample> samples;
  for (const Point& point : survey.points) {
    Sample sample{to_eigen(point.x), to_eigen(probe.gradient(which, point)),
                  probe.invariant(which, point).value};
    if (mapped) {
      sample.z = to_eigen(probe.map(which, point));
      sample.gradient = mapped_gradient(probe, which, point, sample.gradient);
    }
    if (!centre.empty()) sample.z -= to_eigen(centre);
    if (sample.z.allFinite() && sample.gradient.allFinite() && std::isfinite(sample.value))
      samples.push_back(std::move(sample));
  }
  return samples;
}

MatrixXd matrix_of(const Symmetry& symmetry) {
  if (symmetry.generator.empty()) return to_eigen(symmetry.weights).asDiagonal();
  const auto n = static_cast<Index>(std::lround(std::sqrt(symmetry.generator.size())));
  return Eigen::Map<const RowMajorMatrix>(symmetry.generator.data(), n, n);
}

// The degree k if Euler's equation holds at every sample.
std::optional<double> measured_degree(const std::vector<Sample>& samples, const Symmetry& symmetry,
                                      bool mapped) {
  const auto count = static_cast<Index>(samples.size());
  const MatrixXd generator = symmetry.generator.empty() ? MatrixXd() : matrix_of(symmetry);
  VectorXd rates(count);
  VectorXd values(count);
  for (Index s = 0; s < count; ++s) {
    const Sample& sample = samples[s];
    const VectorXd velocity = symmetry.generator.empty()
                                  ? VectorXd(to_eigen(symmetry.weights).cwiseProduct(sample.z))
                                  : VectorXd(generator * sample.z);
    const double size =
        velocity.cwiseProduct(sample.gradient).cwiseAbs().sum() + std::abs(sample.value);
    rates[s] = size == 0 ? 0 : velocity.dot(sample.gradient) / size;
    values[s] = size == 0 ? 0 : sample.value / size;
  }
  if (count == 0 || values.squaredNorm() == 0) return std::nullopt;
  const double degree = rates.dot(values) / values.squaredNorm();
  if (!((rates - degree * values).cwiseAbs().maxCoeff() <=
        tolerance(mapped) * std::max(1.0, std::abs(degree))))
    return std::nullopt;
  return degree;
}

// The least multiple of `values` that is whole, if there is a small one.
std::optional<int> common_denominator(const std::vector<double>& values, double slack) {
  for (int multiple = 1; multiple <= 360; ++multiple) {
    const auto is_whole = [&](double v) {
      return std::abs(v * multiple - std::round(v * multiple)) <= slack * multiple;
    };
    if (std::all_of(values.begin(), values.end(), is_whole)) return multiple;
  }
  return std::nullopt;
}

// Snapping to simple fractions makes a plan independent of the points that were sampled.
double snapped(double value, double slack) {
  const auto multiple = common_denominator({value}, slack);
  return multiple ? std::round(value * *multiple) / *multiple + 0.0 : value;
}

// The same symmetry with this degree, or for 0 with the least that makes its weights whole.
Symmetry with_degree(Symmetry of_degree_one, double degree) {
  of_degree_one.degree =
      degree != 0 ? degree : common_denominator(of_degree_one.weights, 1e-12).value_or(1);
  for (double& weight : of_degree_one.weights) weight *= of_degree_one.degree;
  return of_degree_one;
}

void check_shape(const Survey& survey, int which, const Symmetry& symmetry,
                 const std::string& setting) {
  const std::size_t n = survey.probe.variables();
  const auto check = [&](const char* part, const std::vector<double>& values, std::size_t size) {
    if (!values.empty() && (values.size() != size || !to_eigen(values).allFinite())) {
      throw SettingError(setting,
                         fmt::format("the {} of {} must be {} finite numbers; there are {}", part,
                                     survey.probe.name(which), size, values.size()));
    }
  };
  check("weights", symmetry.weights, n);
  check("generator", symmetry.generator, n * n);
  check("centre", symmetry.centre, n);
  if (!symmetry.weights.empty() && !symmetry.generator.empty())
    throw SettingError(setting, "give weights or a generator, not both");
}

}  // namespace

std::string describe(const Symmetry& symmetry) {
  const auto listed = [](const std::vector<double>& values) {
    constexpr std::size_t shown = 12;
    return fmt::format(
        "({:g}{})",
        fmt::join(values.begin(),
                  values.begin() + static_cast<std::ptrdiff_t>(std::min(values.size(), shown)),
                  ", "),
        values.size() > shown ? ", ..." : "");
  };
  return fmt::format(
      "degree {:g} under {}{}", symmetry.degree,
      symmetry.generator.empty() ? "weights " + listed(symmetry.weights) : "its generator",
      symmetry.centre.empty() ? "" : " about " + listed(symmetry.centre));
}

std::optional<std::vector<Symmetry>> discover_symmetries(const Survey& survey,
                                                         const std::vector<int>& invariants,
                                                         bool mapped,
                                                         const std::vector<double>& centre) {
  const Index n = survey.probe.variables();
  const auto count = static_cast<Index>(invariants.size());
  if (n > max_discovered_variables) return std::nullopt;
  std::vector<std::vector<Sample>> samples;
  samples.reserve(invariants.size());
  for (const int which : invariants) samples.push_back(samples_of(survey, which, mapped, centre));

  // Euler's equations at n + 8 points are solved; the other points then test the solution.
  const Index fitted = n + 8;
  MatrixXd terms(count * fitted, n);
  MatrixXd values = MatrixXd::Zero(count * fitted, count);
  for (Index j = 0; j < count; ++j) {
    if (static_cast<Index>(samples[j].size()) < fitted + 4) return std::nullopt;
    for (Index s = 0; s < fitted; ++s) {
      const Sample& sample = samples[j][s];
      const VectorXd row = sample.z.cwiseProduct(sample.gradient);
      const double size = row.cwiseAbs().sum() + std::abs(sample.value) + smallest_normal<double>;
      terms.row(j * fitted + s) = row / size;
      values(j * fitted + s, j) = sample.value / size;
    }
  }
  // Of all solutions the shortest, which moves the state least.
  Eigen::CompleteOrthogonalDecomposition<MatrixXd> solver;
  solver.setThreshold(tolerance(mapped) / 100);
  const MatrixXd weights = solver.compute(terms).solve(values);

  std::vector<Symmetry> found;
  for (Index j = 0; j < count; ++j) {
    const auto holds = [&](const Symmetry& symmetry) {
      for (Index i = 0; i < count; ++i) {
        const auto degree = measured_degree(samples[i], symmetry, mapped);
        if (!degree || std::abs(*degree - (i == j ? 1 : 0)) > tolerance(mapped)) return false;
      }
      return true;
    };
    const Symmetry raw{from_eigen(weights.col(j)), {}, centre, 1};
    Symmetry tidy = raw;
    for (double& weight : tidy.weights) weight = snapped(weight, 1e-6);
    if (!holds(tidy) && !holds(raw)) return std::nullopt;
    found.push_back(holds(tidy) ? tidy : raw);
  }
  return found;
}

std::optional<double> degree_under(const Survey& survey, int which, const Symmetry& symmetry) {
  const auto degree =
      measured_degree(samples_of(survey, which, false, symmetry.centre), symmetry, false);
  return degree ? std::optional(snapped(*degree, tolerance(false))) : std::nullopt;
}

Symmetry checked_symmetry(const Survey& survey, int which, bool mapped, Symmetry declared,
                          const std::string& setting) {
  check_shape(survey, which, declared, setting);
  if (survey.points.empty()) {  // no member can start, so none will be projected
    if (declared.degree == 0) declared.degree = 1;
    return declared;
  }
  const std::string& name = survey.probe.name(which);
  const auto degree =
      measured_degree(samples_of(survey, which, mapped, declared.centre), declared, mapped);
  if (!degree || std::abs(*degree) < 1e-8) {
    const auto found = discover_symmetries(survey, {which}, mapped, declared.centre);
    throw SettingError(
        setting,
        fmt::format("{} is {} under {}{}", name,
                    degree ? "unchanged, so scaling cannot correct it," : "not homogeneous",
                    declared.generator.empty()
                        ? fmt::format("the weights ({:g})", fmt::join(declared.weights, ", "))
                        : "the generator given",
                    found ? "; it has " + describe(with_degree(found->front(), 0)) : ""));
  }
  if (declared.degree != 0 && !(std::abs(declared.degree - *degree) <= 1e-6 * std::abs(*degree))) {
    throw SettingError(setting, fmt::format("{} has degree {:g} under that symmetry, not {:g}",
                                            name, *degree, declared.degree));
  }
  if (declared.degree == 0) declared.degree = snapped(*degree, tolerance(mapped));
  return declared;
}

std::optional<Symmetry> symmetry_of(const Survey& survey, int which, bool mapped) {
  const Invariant& invariant = survey.probe.description.invariants[which];
  const Symmetry declared = mapped == invariant.has_map ? invariant.symmetry : Symmetry{};
  const std::string setting = "system.invariants." + invariant.name;
  if (mapped) check_map(survey, which);
  if (has_generator(declared)) return checked_symmetry(survey, which, mapped, declared, setting);
  check_shape(survey, which, declared, setting);
  const auto found = discover_symmetries(survey, {which}, mapped, declared.centre);
  if (!found) return std::nullopt;
  return with_degree(found->front(), declared.degree);
}

std::optional<std::vector<Symmetry>> decouple(const Survey& survey,
                                              const std::vector<int>& invariants, bool mapped,
                                              const std::vector<Symmetry>& symmetries,
                                              std::string& obstacle) {
  const auto count = static_cast<Index>(invariants.size());
  const bool diagonal = std::all_of(symmetries.begin(), symmetries.end(),
                                    [](const Symmetry& s) { return s.generator.empty(); });
  const auto refuse = [&](const std::string& why) {
    obstacle = why;
    return std::nullopt;
  };
  MatrixXd degrees(count, count);
  for (Index i = 0; i < count; ++i) {
    degrees(i, i) = symmetries[i].degree;
    if (count == 1) break;
    if (symmetries[i].centre != symmetries[0].centre) return refuse("their centres differ");
    const std::vector<Sample> samples =
        samples_of(survey, invariants[i], mapped, symmetries[0].centre);
    for (Index j = 0; j < count; ++j) {
      if (j == i) continue;
      if (!diagonal) {
        const MatrixXd a = matrix_of(symmetries[i]);
        const MatrixXd b = matrix_of(symmetries[j]);
        if ((a * b - b * a).norm() > 1e-12 * a.norm() * b.norm())
          return refuse("their generators do not commute");
      }
      const auto degree = measured_degree(samples, symmetries[j], mapped);
      if (!degree)
        return refuse(fmt::format("{} is not homogeneous under the symmetry of {}",
                                  survey.probe.name(invariants[i]),
                                  survey.probe.name(invariants[j])));
      degrees(i, j) = snapped(*degree, tolerance(mapped));
    }
  }
  Eigen::CompleteOrthogonalDecomposition<MatrixXd> solver;
  solver.setThreshold(1e-8);
  if (solver.compute(degrees).rank() < count) return refuse("their degree matrix is singular");
  const MatrixXd inverse = degrees.partialPivLu().solve(MatrixXd::Identity(count, count));

  std::vector<Symmetry> decoupled;
  for (Index j = 0; j < count; ++j) {
    VectorXd sum;
    for (Index l = 0; l < count; ++l) {
      const VectorXd entries = diagonal ? to_eigen(symmetries[l].weights)
                                        : VectorXd(matrix_of(symmetries[l]).transpose().reshaped());
      sum = l == 0 ? VectorXd(inverse(l, j) * entries) : VectorXd(sum + inverse(l, j) * entries);
    }
    decoupled.push_back({{}, {}, symmetries[0].centre, 1});
    (diagonal ? decoupled.back().weights : decoupled.back().generator) = from_eigen(sum);
  }
  return decoupled;
}

void check_map(const Survey& survey, int which) {
  const Probe& probe = survey.probe;
  const std::string setting = "system.invariants." + probe.name(which);
  if (!probe.map)
    throw SettingError(setting, "it is described as having a map, but the system has none");
  // An inverse may hold on one branch only; the guard catches the rest during the run.
  std::size_t undone = 0;
  for (const Point& point : survey.points) {
    const VectorXd x = to_eigen(point.x);
    const VectorXd back = to_eigen(probe.inverse(which, point, probe.map(which, point)));
    undone += (back - x).norm() <= 1e-6 * x.norm() ? 1 : 0;
  }
  if (5 * undone < survey.points.size())
    throw SettingError(setting, "its inverse does not undo its map near the members' starts");
}

}  // namespace isoflow::detail

// From a requested projection to the stages that a kernel runs.
#include "planner/projection.hpp"

#include <algorithm>
#include <numeric>
#include <set>

#include "planner/symmetry.hpp"
#include "planner/text.hpp"

namespace isoflow::detail {
namespace {

using Kind = ProjectionKind;
constexpr int newton_iterations = 20;
constexpr std::size_t longest_cycle = 64;

bool dilates(Kind kind) { return kind == Kind::linear || kind == Kind::conjugate; }

class ProjectionPlanner {
 public:
  ProjectionPlanner(const Survey& survey, const std::vector<double>& atol, PlannedProjection& plan)
      : survey_(survey), probe_(survey.probe), atol_(atol), plan_(plan) {}

  // Returns its description.
  std::string add(const Projection& request, const std::string& setting) {
    if (request.kind == Kind::none) return "none";
    if (probe_.invariants() == 0)
      throw SettingError(setting, "the system has no invariants to project on; use \"none\"");
    return request.kind == Kind::alternating ? add_cycle(request, setting)
                                             : add_stage(request, setting);
  }

 private:
  std::string add_cycle(const Projection& request, const std::string& setting) {
    std::vector<Projection> cycle = request.cycle;
    if (cycle.empty()) {
      for (const int which : chosen_invariants(request, setting)) {
        Projection& entry = cycle.emplace_back(request);
        entry.kind = Kind::nonlinear;
        entry.invariants = {which};
        entry.symmetries.clear();
      }
    }
    if (cycle.size() > longest_cycle)
      throw SettingError(setting + ".cycle", fmt::format("it has {} entries; the limit is {}",
                                                         cycle.size(), longest_cycle));
    share_symmetries(cycle);
    std::vector<std::string> parts;
    for (const Projection& entry : cycle) {
      const std::string place = fmt::format("{}.cycle[{}]", setting, parts.size());
      if (entry.kind == Kind::automatic || entry.kind == Kind::none ||
          entry.kind == Kind::alternating) {
        throw SettingError(
            place, "a cycle holds only linear, conjugate, nonlinear and newton projections");
      }
      parts.push_back(add_stage(entry, place));
    }
    return fmt::format("alternating: {}", fmt::join(parts, "; "));
  }

  // Two scalings that each disturb the other's invariant can amplify the error with every cycle, as
  // Kepler's L under (1, 1, 1, 1) and H do. So where one entry's symmetry also scales another's
  // invariant, and not the other way round, both use it.
  void share_symmetries(std::vector<Projection>& cycle) const {
    const auto is_free = [&](const Projection& entry) {
      return entry.kind == Kind::linear && entry.symmetries.empty() &&
             entry.invariants.size() == 1 && entry.invariants[0] >= 0 &&
             entry.invariants[0] < probe_.invariants();
    };
    for (Projection& entry : cycle) {
      for (const Projection& other : cycle) {
        if (!is_free(entry) || !is_free(other)) continue;
        const auto own = symmetry_of(survey_, entry.invariants[0], false);
        auto shared = symmetry_of(survey_, other.invariants[0], false);
        if (!own || !shared || degree_under(survey_, other.invariants[0], *own)) continue;
        shared->degree = degree_under(survey_, entry.invariants[0], *shared).value_or(0);
        if (shared->degree != 0) entry.symmetries = {*shared};
      }
    }
  }

  std::string add_stage(const Projection& request, const std::string& setting) {
    if (request.order != 1 && request.order != 2 && request.order != 4)
      throw SettingError(setting + ".order", fmt::format("{} is not 1, 2 or 4", request.order));
    if (request.iterations < 1 || request.iterations > 1000)
      throw SettingError(setting + ".iterations",
                         fmt::format("{} is not between 1 and 1000", request.iterations));
    const std::vector<int> invariants = chosen_invariants(request, setting);
    const bool newton = request.kind == Kind::newton;
    ProjectionStage stage{request.kind,
                          static_cast<int>(invariants.size()),
                          {},
                          newton ? 1 : request.order,
                          newton ? newton_iterations : request.iterations,
                          request.guard,
                          true,
                          request.metric == Metric::scaled};
    std::copy(invariants.begin(), invariants.end(), stage.invariants);
    if (request.metric == Metric::usual) choose_metric(stage);
    if (dilates(request.kind)) store(generators(request, invariants, setting), stage);
    plan_.stages.push_back(stage);

    const std::string names = names_of(probe_, invariants);
    if (request.kind == Kind::linear) return "linear on " + names;
    if (request.kind == Kind::conjugate)
      return "conjugate on " + names + (request.guard ? "" : " (unguarded)");
    if (newton) return "newton on " + names;
    return fmt::format(
        "nonlinear on {} (order {}{}{})", names, request.order,
        request.iterations > 1 ? fmt::format(", up to {} iterations", request.iterations) : "",
        stage.scaled       ? ", scaled metric"
        : stage.units >= 0 ? ", in units of atol"
                           : "");
  }

  // Absolute tolerances that differ give the variables' units, unless one is next to nothing.
  void choose_metric(ProjectionStage& stage) {
    stage.scaled = probe_.description.mixed_scales;
    if (stage.scaled || atol_.empty()) return;
    const auto [least, most] = std::minmax_element(atol_.begin(), atol_.end());
    if (*least == *most) return;
    stage.scaled = *least < 1e-15 * *most;
    if (stage.scaled) return;
    std::vector<double> units = atol_;
    for (double& unit : units) unit /= *most;
    stage.units = append(units);
  }

  // Unless named: the first that a scaling kind can hold, or all.
  std::vector<int> chosen_invariants(const Projection& request, const std::string& setting) const {
    std::set<int> seen;
    for (const int which : request.invariants) {
      if (which < 0 || which >= probe_.invariants())
        throw SettingError(setting + ".invariants",
                           fmt::format("there is no invariant number {}; the system has {}", which,
                                       probe_.invariants()));
      if (!seen.insert(which).second)
        throw SettingError(setting + ".invariants", probe_.name(which) + " is named twice");
    }
    if (!request.invariants.empty()) return request.invariants;

    std::vector<int> candidates(probe_.invariants());
    std::iota(candidates.begin(), candidates.end(), 0);
    if (!dilates(request.kind)) return candidates;
    const auto suits = [&](int which) {
      if (!request.symmetries.empty()) return true;
      return request.kind == Kind::conjugate ? probe_.description.invariants[which].has_map
                                             : symmetry_of(survey_, which, false).has_value();
    };
    const auto first = std::find_if(candidates.begin(), candidates.end(), suits);
    return {first == candidates.end() ? candidates.front() : *first};
  }

  // One per invariant, scaling it with degree 1 and leaving the others alone.
  std::vector<Symmetry> generators(const Projection& request, const std::vector<int>& invariants,
                                   const std::string& setting) const {
    const bool mapped = request.kind == Kind::conjugate;
    if (mapped && invariants.size() > 1)
      throw SettingError(setting,
                         "conjugate holds one invariant at a time; use alternating for several");
    if (mapped && !probe_.description.invariants[invariants[0]].has_map) {
      throw SettingError(
          setting,
          fmt::format(
              "conjugate needs a map and its inverse for {}, and there is none; use nonlinear",
              probe_.name(invariants[0])));
    }
    if (!request.symmetries.empty() && request.symmetries.size() != invariants.size()) {
      throw SettingError(setting, fmt::format("there are {} symmetries for {} invariants",
                                              request.symmetries.size(), invariants.size()));
    }

    std::vector<Symmetry> symmetries;
    bool declared = true;
    for (const int which : invariants) {
      const Invariant& invariant = probe_.description.invariants[which];
      if (!request.symmetries.empty()) {
        if (!has_generator(request.symmetries[symmetries.size()]))
          throw SettingError(setting, "a symmetry given here needs weights or a generator");
        symmetries.push_back(checked_symmetry(survey_, which, mapped,
                                              request.symmetries[symmetries.size()], setting));
      } else if (const auto symmetry = symmetry_of(survey_, which, mapped)) {
        symmetries.push_back(*symmetry);
        declared = declared && has_generator(invariant.symmetry);
      } else {
        throw SettingError(setting,
                           fmt::format("{} is not homogeneous under any diagonal weights{}, so "
                                       "scaling cannot hold it; use {}nonlinear",
                                       invariant.name, mapped ? " in its map's coordinates" : "",
                                       invariant.has_map && !mapped ? "conjugate or " : ""));
      }
    }
    std::string obstacle;
    auto decoupled = decouple(survey_, invariants, mapped, symmetries, obstacle);
    // Weights found for each invariant alone may clash where others would not.
    if (!decoupled && !declared)
      decoupled = discover_symmetries(survey_, invariants, mapped, symmetries[0].centre);
    if (!decoupled)
      throw SettingError(
          setting,
          fmt::format("linear cannot hold {} at once, because {}; use alternating or nonlinear",
                      names_of(probe_, invariants), obstacle));
    return *decoupled;
  }

  int append(const std::vector<double>& values) {
    plan_.numbers.insert(plan_.numbers.end(), values.begin(), values.end());
    return static_cast<int>(plan_.numbers.size() - values.size());
  }

  void store(const std::vector<Symmetry>& generators, ProjectionStage& stage) {
    const Symmetry& first = generators.front();
    stage.diagonal = first.generator.empty();
    stage.generators = static_cast<int>(plan_.numbers.size());
    for (const Symmetry& symmetry : generators)
      append(stage.diagonal ? symmetry.weights : symmetry.generator);
    if (!first.centre.empty()) stage.centre = append(first.centre);
    if (generators.size() > 1 || !stage.diagonal || !first.centre.empty()) return;

    stage.series = static_cast<int>(plan_.numbers.size());
    double largest_omitted = 1;
    for (const double weight : first.weights) {
      double binomial = 1;
      for (int power = 1; power <= 4; ++power) {
        binomial *= (-weight - (power - 1)) / power;
        if (power < 4) plan_.numbers.push_back(binomial);
      }
      largest_omitted = std::max(largest_omitted, std::abs(binomial));
    }
    stage.series_reach = 0.25 / largest_omitted;
  }

  const Survey& survey_;
  const Probe& probe_;
  const std::vector<double>& atol_;
  PlannedProjection& plan_;
};

bool names_its_invariants(const Projection& request) {
  return !request.invariants.empty() ||
         (!request.cycle.empty() &&
          std::all_of(request.cycle.begin(), request.cycle.end(), names_its_invariants));
}

// A projection that is named, with fixed steps, keeps the paper's formulas. So does one that holds
// an approximate invariant, since it is meant to move the state by more than the steps' errors.
void add_guards(const Probe& probe, const StepperInfo& stepper, const Projection& request,
                PlannedProjection& plan) {
  const unsigned used = summarise(plan).used;
  for (int which = 0; which < probe.invariants(); ++which) {
    if (((used >> which) & 1U) != 0 && probe.description.invariants[which].approximate) return;
  }
  // A noisy step errs by as much as the guard would allow, so only the audit can tell.
  if (stepper.noise != NoiseKind::none) {
    plan.audited = used;
    return;
  }
  const bool guarded = stepper.kind == StepKind::adaptive || request.kind == Kind::automatic;
  if (guarded || !names_its_invariants(request)) plan.audited = used & ~probe.certain;
  if (!guarded) return;
  // Error estimates do fail, by most at loose tolerances. Where an invariant is certain, little
  // else can explain a residual. In a cycle it gathers over several steps.
  for (ProjectionStage& stage : plan.stages)
    stage.credible = (plan.audited != 0 ? 1e2F : 1e4F) * static_cast<float>(plan.stages.size());
}

}  // namespace

PlannedProjection plan_projection(const Survey& survey, const StepperInfo& stepper,
                                  const Projection& request, const std::vector<double>& atol) {
  PlannedProjection plan;
  ProjectionPlanner planner(survey, atol, plan);
  if (request.kind == Kind::automatic) {
    std::string reason;
    const Projection choice = choose_projection(survey, stepper, reason);
    plan.description =
        "auto: " + planner.add(choice, "projection") + (reason.empty() ? "" : " (" + reason + ")");
  } else {
    plan.description = planner.add(request, "projection");
  }
  add_guards(survey.probe, stepper, request, plan);
  return plan;
}

ProjectionPlan summarise(const PlannedProjection& projection) {
  ProjectionPlan plan;
  plan.stages = static_cast<int>(projection.stages.size());
  for (const ProjectionStage& stage : projection.stages) {
    for (int j = 0; j < stage.count; ++j) plan.used |= 1U << stage.invariants[j];
    plan.scaled = plan.scaled || stage.scaled;
    plan.dilates = plan.dilates || dilates(stage.kind);
  }
  plan.audited = projection.audited;
  plan.first = plan.used == 0 ? 0 : __builtin_ctz(plan.used);
  return plan;
}

Needs needs_of(const PlannedProjection& projection) {
  Needs needs = 0;
  const auto add = [&](bool wanted, Needs part) { needs |= wanted ? part : 0; };
  for (const ProjectionStage& stage : projection.stages) {
    add(true, need::projection);
    add(stage.order > 1, need::refinement);
    add(stage.scaled, need::pace);
    add(stage.credible > 0, need::guard);
    add(projection.audited != 0, need::audit);
    add(dilates(stage.kind), need::scaling);
    add(!stage.diagonal, need::matrices);
    add(stage.kind == Kind::conjugate, need::maps);
    add(stage.count > 1 || projection.stages.size() > 1, need::several | need::any_invariant);
    add(stage.invariants[0] > 0, need::any_invariant);
  }
  return needs;
}

}  // namespace isoflow::detail

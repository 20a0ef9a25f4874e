// Checks the caller's views, plans the method and launches it: the work behind isoflow::integrate.
#pragma once

#include <isoflow/detail/device_method.hpp>
#include <isoflow/detail/launch.hpp>
#include <isoflow/result.hpp>

namespace isoflow::detail {

// A few members' starts, spread over the ensemble, for the planner to examine the system around.
template <class Exec, class States, class Parameters>
std::vector<Point> sample_starts(const Exec& exec, const States& states,
                                 const Parameters& parameters) {
  const auto row = [&](const auto& view, std::size_t member) {
    std::vector<double> values(view.extent(1));
    for (std::size_t i = 0; i < values.size(); ++i) {
      const auto* entry = &table_of(view)(member, i);
      values[i] = runs_on_host<Exec> ? *entry : download(exec, entry, 1)[0];
    }
    return values;
  };
  exec.fence();
  const std::size_t members = states.extent(0);
  const std::size_t count = std::min<std::size_t>(members, states.extent(1) > 64 ? 2 : 8);
  std::vector<Point> starts;
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t member = count > 1 ? i * (members - 1) / (count - 1) : 0;
    starts.push_back({0, row(states, member), row(parameters, member)});
  }
  return starts;
}

template <class View>
void check_extents(const char* name, const View& view, std::size_t members, std::size_t columns) {
  if (view.extent(1) == columns && (columns == 0 || view.extent(0) == members)) return;
  throw InputError(std::string(name) + " is " + std::to_string(view.extent(0)) + " x " +
                   std::to_string(view.extent(1)) + ", but must be " + std::to_string(members) +
                   " x " + std::to_string(columns));
}

template <class Stepper, class Launcher, class Exec, class System, class States, class Parameters>
auto integrate_with(const Launcher& launcher, const Exec& exec, const System& system,
                    const States& states, const Parameters& parameters, const Time& time,
                    const Method& method) {
  using Real = typename States::value_type;
  using Space = typename Exec::memory_space;
  check_system<System>();
  static_assert(States::rank == 2 && Parameters::rank == 2,
                "isoflow: views are members x variables, and members x parameters");
  static_assert(std::is_same_v<Real, double> || std::is_same_v<Real, float>,
                "isoflow: states are writable double or float");
  static_assert(std::is_same_v<Real, typename Parameters::non_const_value_type>,
                "isoflow: parameters have the states' precision");
  static_assert(Kokkos::SpaceAccessibility<Exec, typename States::memory_space>::accessible &&
                    Kokkos::SpaceAccessibility<Exec, typename Parameters::memory_space>::accessible,
                "isoflow: the execution space cannot reach these views");
  static_assert(!Stepper::splits || is_separable<System>,
                "isoflow: a splitting method needs a system with `separable = true`");
  static_assert(!Stepper::second_order || is_second_order<System>,
                "isoflow: a Nystrom method needs a system with `second_order = true`");
  static_assert(Stepper::Control::kind != StepKind::density || has_step_density<System>,
                "isoflow: this stepper needs the system's `step_density`");

  const std::size_t members = states.extent(0);
  const std::size_t variables = system.variables;
  check_extents("states", states, members, variables);
  check_extents("parameters", parameters, members, parameter_count(system));
  check_time(time);
  constexpr double most_bytes = 1e12;
  const double bytes =
      static_cast<double>(members) * time.outputs.size() * variables * sizeof(Real);
  if (bytes > most_bytes) {
    throw InputError("trajectories of " + std::to_string(members) + " members at " +
                     std::to_string(time.outputs.size()) + " outputs take " +
                     std::to_string(static_cast<long long>(bytes / 1e9)) +
                     " GB; the limit is 1000 GB");
  }
  const Survey known = survey(make_probe(system), sample_starts(exec, states, parameters), time);
  const MethodPlan plan =
      plan_method(known, stepper_info<Stepper>(), std::is_same_v<Real, float>, time, method);

  Result<Real, Space> result{
      allocate<MemberRecord>(exec, "members", members),
      decltype(result.trajectories)(
          Kokkos::view_alloc(Kokkos::WithoutInitializing, std::string("isoflow::trajectories")),
          members, time.outputs.size(), variables),
      {},
      plan.projection.description,
      known.warnings};
  Job<Real> job;
  job.members = static_cast<std::int64_t>(members);
  job.final = table_of(states);
  job.initial = job.final.readonly();
  job.parameters = {parameters.data(), table_of(parameters).member_stride,
                    table_of(parameters).column_stride};
  job.samples = {result.trajectories.data(),
                 static_cast<std::int64_t>(time.outputs.size() * variables)};
  job.records = result.members.data();

  const DeviceMethod<Exec> on_device(exec, plan);
  const auto launch = [&](const Job<Real>& complete) {
    launcher.template launch<Stepper, Real>(exec, system, complete);
  };
  Counters counters{};
  if constexpr (event_count<System> == 0) {
    counters = on_device.run(job, launch);
  } else {
    // A second run, with a larger log, needs the starts again.
    Kokkos::View<Real**, Space> starts("isoflow::starts", members, variables);
    Kokkos::deep_copy(exec, starts, states);
    job.initial = table_of(starts).readonly();
    DeviceEventLog<Exec> log(exec, system.variables);
    unsigned long long found = std::max<std::size_t>(4 * members, (16U << 20U) / log.row_bytes());
    do {
      log.reserve(found);
      job.events = log.log();
      counters = on_device.run(job, launch);
      found = counters.events;
    } while (found > job.events.capacity);
    append_events(log.sorted_rows(found), system.variables, result.events);
  }
  for (const auto& more : {plan.warnings, warnings_of(counters.diagnostics, known.probe)})
    result.warnings.insert(result.warnings.end(), more.begin(), more.end());
  return result;
}

}  // namespace isoflow::detail

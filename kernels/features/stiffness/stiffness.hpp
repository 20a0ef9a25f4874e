// Notices that an explicit stepper's steps are bounded by stability, and not by accuracy.
#pragma once

#include <isoflow/kernels/steppers/stepper.hpp>

namespace isoflow::detail {

// Built-in Hamiltonian systems and fields are left out: rodas5p would not help them.
template <class M>
inline constexpr bool watches_stiffness =
    M::Stepper::stability > 0 && !has_certain_invariants<typename M::System>;

inline constexpr int attempts_between_checks = 1 << 14;

template <class Count>
ISOFLOW_FUNCTION auto is_due_for_check(const Count& attempts) {
  if constexpr (is_integral_v<Count>) {
    return attempts % attempts_between_checks == 0;
  } else {
    const Count checks = attempts * Count(1.0 / attempts_between_checks);
    return floor(checks) == checks;
  }
}

// The size of the Jacobian's largest eigenvalue, by power iteration on differences.
template <class M, class Job>
ISOFLOW_FUNCTION typename M::Scalar fastest_rate(M model, const Job& job, const Member<M>& member) {
  using T = typename M::Scalar;
  const T reach = sqrt(T(epsilon<T>())) / job.settings.rtol.template as<T>();
  const auto unit = [&](int i) { return reach * tolerance_of(job.settings, i, abs(member.x[i])); };
  auto probe = model.vector();
  auto centre = model.vector();
  auto change = model.vector();
  model.copy(member.x, probe);
  T rate(1);
  ISOFLOW_ROLLED for (int round = 0; round < 16; ++round) {
    model.rhs(member.time(job), probe, change);
    model.for_each([&](int i) {
      if (round == 0) centre[i] = change[i];
      change[i] = round == 0 ? T(i * 7 % 11 - 4.5) : (change[i] - centre[i]) / unit(i);
    });
    const T growth = sqrt(model.sum([&](int i) { return square(change[i]); })) + tiny<T>();
    model.for_each([&](int i) { probe[i] = member.x[i] + change[i] / growth * unit(i); });
    if (round >= 12) rate *= sqrt(sqrt(growth));
  }
  return rate;
}

// Counts stiff members once. Returns those that are as stiff as ever, and at that pace would need
// twice their max_steps.
template <class M, class Job>
ISOFLOW_COLD typename M::WideMask check_stiffness(const M& model, const Job& job,
                                                  const Member<M>& member,
                                                  const typename M::Scalar& length,
                                                  const typename M::WideMask& due) {
  using Wide = typename M::Wide;
  const Wide done = member.t - member.start(job);
  const Wide attempts = convert<Wide>(member.attempts);
  const Wide rate =
      convert<Wide>(fastest_rate(model, job, member)) * Wide(1 / M::Stepper::stability);
  const auto stiff = due && done * rate > Wide(0.8) * convert<Wide>(member.accepted);
  const auto stiff_now = due && convert<Wide>(length) * rate > Wide(0.7);
  for_each_lane((stiff || stiff_now) && attempts == Wide(attempts_between_checks), [&](int /*at*/) {
    model.once([&] {
      add_atomically(job.counters->diagnostics.noted[static_cast<int>(Notice::stiff)], 1);
    });
  });
  return stiff && attempts >= Wide(4 * attempts_between_checks) &&
         attempts * (member.end(job) - member.start(job)) >
             Wide(2 * static_cast<double>(job.settings.max_steps)) * done;
}

}  // namespace isoflow::detail

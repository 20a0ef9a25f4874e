#include <algorithm>
#include <array>
#include <boost/numeric/odeint/integrate/integrate_adaptive.hpp>
#include <boost/numeric/odeint/stepper/generation/generation_controlled_runge_kutta.hpp>
#include <boost/numeric/odeint/stepper/generation/generation_runge_kutta_fehlberg78.hpp>
#include <boost/numeric/odeint/stepper/runge_kutta_fehlberg78.hpp>
#include <isoflow/systems.hpp>

#include "timing.hpp"
#include "workload.hpp"

namespace isoflow::bench {
namespace {

// With fixed-size states and an inlined right-hand side, which is odeint at its fastest.
template <std::size_t N, class Loops = detail::SerialLoops, class System>
Solver odeint_for(const System& system, const Workload& workload) {
  return [=, members = workload.members(),
          end = host::read_experiment(workload.document(), ".").time.end](double tolerance) {
    namespace ode = boost::numeric::odeint;
    using State = std::array<double, N>;
    std::vector<double> arena(detail::arena_scalars(system, 0, 0, true));
    auto model = detail::serial_model<double, detail::NoStepping, Loops>(
        system, reinterpret_cast<char*>(arena.data()), arena.size() * sizeof(double));
    std::int64_t evaluations = 0;
    const auto rhs = [&](const State& x, State& dx, double t) {
      model.rhs(t, x.data(), dx.data());
      ++evaluations;
    };
    Run run;
    run.members = static_cast<double>(members.size());
    run.final.reserve(N * members.size());
    run.seconds = seconds_for([&] {
      for (const std::vector<double>& member : members) {
        State x;
        std::copy_n(member.begin(), N, x.begin());
        model.p = member.data() + N;
        ode::integrate_adaptive(
            ode::make_controlled<ode::runge_kutta_fehlberg78<State>>(tolerance, tolerance), rhs, x,
            0.0, end, std::min(end / 50, 0.02));
        run.final.insert(run.final.end(), x.begin(), x.end());
      }
    });
    run.attempts = static_cast<double>(evaluations) / 13;
    return run;
  };
}

}  // namespace

Solver odeint(const Workload& workload) {
  if (workload.name() == "kepler") return odeint_for<4>(systems::Kepler{}, workload);
  if (workload.name() == "pendulum") return odeint_for<4>(systems::PendulumTorsion{}, workload);
  if (workload.name() == "lorenz") return odeint_for<3>(systems::Lorenz{}, workload);
  return odeint_for<64, detail::VectorLoops>(systems::Kdv{}, workload);
}

}  // namespace isoflow::bench

// The two measurements that need kernels of their own.
#include <algorithm>
#include <isoflow/integrate.hpp>
#include <isoflow/systems/kepler.hpp>

#include "timing.hpp"
#include "workload.hpp"

namespace isoflow::bench {

struct OneAtATime {
  template <class Stepper, class Real, class Exec, class System>
  void launch(const Exec& exec, const System& system, const detail::Job<Real>& job) const {
    const detail::WorkerPool pool = detail::pool_of(exec);
    detail::run_on_pool<Real,
                        detail::Recipe<Stepper, detail::need::projection | detail::need::guard>>(
        pool, system, pool.size, detail::MemberQueue<Real>{job});
  }
};

Solver scalar_kepler(const Workload& kepler) {
  return [members = kepler.members(),
          end = host::read_experiment(kepler.document(), ".").time.end](double tolerance) {
    const Kokkos::DefaultHostExecutionSpace exec;
    using Rows = Kokkos::View<double**, Kokkos::LayoutRight, Kokkos::HostSpace>;
    const Rows states("isoflow::states", members.size(), 4);
    for (std::size_t m = 0; m < members.size(); ++m)
      std::copy_n(members[m].begin(), 4, &states(m, 0));
    Run run;
    run.members = static_cast<double>(members.size());
    run.seconds = seconds_for([&] {
      const auto result =
          detail::integrate_with<Dop853>(OneAtATime{}, exec, systems::Kepler{}, states, Rows(),
                                         {0, end}, Method::adaptive(tolerance));
      for (std::size_t m = 0; m < members.size(); ++m)
        run.attempts +=
            static_cast<double>(result.members(m).accepted + result.members(m).rejected);
    });
    run.final.assign(states.data(), states.data() + states.size());
    return run;
  };
}

double measure_fma_peak() {
#ifdef ISOFLOW_HAS_LANES
  // Twelve independent chains fill two pipes of latency up to six.
  using Chains = detail::simd::Pack<double, 12>;
  constexpr int turns = 500'000;
  volatile double opaque = 0.5;
  double best = detail::infinity;
  for (int repeat = 0; repeat < 20; ++repeat) {
    best = std::min(best, seconds_for([&]() ISOFLOW_FLATTEN {
                      const Chains factor(static_cast<double>(opaque));
                      Chains value;
                      for (int at = 0; at < Chains::width; ++at) set_lane(value, at, at);
                      Chains running = value;
                      for (int turn = 0; turn < turns; ++turn)
                        running = fma(running, factor, factor);
                      value = running;
                      double sum = 0;
                      for (int at = 0; at < Chains::width; ++at) sum += lane(value, at);
                      opaque = sum / Chains::width / 2;
                    }));
  }
  return turns * double{Chains::width} / best;
#else
  return 0;
#endif
}

}  // namespace isoflow::bench

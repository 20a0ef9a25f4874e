// An ensemble of quartic oscillators, each with its own stiffness, holding the energy.
#include <cstdio>
#include <isoflow/isoflow.hpp>

struct Oscillator {
  static constexpr int variables = 2;   // position, velocity
  static constexpr int parameters = 1;  // stiffness
  static constexpr int invariants = 1;

  template <class T>
  ISOFLOW_FUNCTION void rhs(T /*t*/, const T* x, const T* p, T* dx) const {
    dx[0] = x[1];
    dx[1] = -p[0] * x[0] * x[0] * x[0];
  }

  template <class T>
  ISOFLOW_FUNCTION T invariant(int /*which*/, T /*t*/, const T* x, const T* p) const {
    return T(0.5) * x[1] * x[1] + T(0.25) * p[0] * x[0] * x[0] * x[0] * x[0];
  }
};

int main(int count, char** words) try {
  const Kokkos::ScopeGuard kokkos(count, words);
  const Kokkos::DefaultExecutionSpace exec;
  constexpr int members = 1000;
  const Kokkos::View<double**> states("states", members, 2);
  const Kokkos::View<double**> stiffness("stiffness", members, 1);
  const auto host_states = Kokkos::create_mirror(states);
  const auto host_stiffness = Kokkos::create_mirror(stiffness);
  for (int m = 0; m < members; ++m) {
    host_states(m, 0) = 1;
    host_stiffness(m, 0) = 1 + 0.001 * m;
  }
  Kokkos::deep_copy(states, host_states);
  Kokkos::deep_copy(stiffness, host_stiffness);

  const double period = 7.4162987092054875;  // of the first member
  const isoflow::Time time{0, 10 * period, isoflow::evenly_spaced(0, 10 * period, 11)};
  const auto result = isoflow::integrate(exec, Oscillator{}, states, stiffness, time,
                                         isoflow::Method::adaptive(1e-11));

  Kokkos::deep_copy(host_states, states);
  std::printf("%s\n", result.projection.c_str());
  std::printf("the first member is back at x = %.8f\n", host_states(0, 0));
  std::printf("the mean final x is %.4f\n", isoflow::statistics(exec, result).back()[0].mean);
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}

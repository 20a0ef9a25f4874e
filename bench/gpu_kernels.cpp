// The kernels that scripts/gpu-resources asks nvcc about. Nothing links this file.
#include <isoflow/kernels/launchers/threads.hpp>
#include <isoflow/steppers.hpp>
#include <isoflow/systems/kepler.hpp>
#include <isoflow/systems/lorenz.hpp>

namespace isoflow::detail {

template <class System, class Real>
void instantiate(const Job<double>& job) {
  launch_threads<Dop853, Real>(Kokkos::DefaultExecutionSpace(), System{}, job);
}

template void instantiate<systems::Kepler, double>(const Job<double>&);
template void instantiate<systems::Kepler, float>(const Job<double>&);
template void instantiate<systems::Lorenz, double>(const Job<double>&);
template void instantiate<systems::Lorenz, float>(const Job<double>&);

#ifdef __CUDACC__
// The stages and the error estimate alone, whose PTX must hold no arithmetic in double.
extern "C" __global__ void single_precision_stages(Step<float> step, float* y) {
  const systems::Kepler system;
  auto model = serial_model(system, y);
  auto k = model.vectors<Dop853::rows>();
  model.rhs(step.t, step.x, k[0]);
  y[4] = Dop853::attempt(model, step, k, y).squared_error;
}
#endif

}  // namespace isoflow::detail

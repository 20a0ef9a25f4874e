// The kernels that scripts/gpu-resources asks nvcc about, as a default run has them. Nothing links
// this file.
#include <isoflow/detail/launch.hpp>
#include <isoflow/steppers.hpp>
#include <isoflow/systems/kepler.hpp>
#include <isoflow/systems/lorenz.hpp>

namespace isoflow::detail {

template <class System, class Real>
void instantiate(const Job<double>& job) {
  integrate_on_gpu<Real, Recipe<Dop853, need::outputs | need::projection | need::guard>>(
      Kokkos::DefaultExecutionSpace(), System{}, job);
}

template void instantiate<systems::Kepler, double>(const Job<double>&);
template void instantiate<systems::Kepler, float>(const Job<double>&);
template void instantiate<systems::Lorenz, double>(const Job<double>&);
template void instantiate<systems::Lorenz, float>(const Job<double>&);

#ifdef __CUDACC__
// The stages and the error estimate alone, whose PTX must hold no arithmetic in double.
using SingleKepler = decltype(serial_model<float>(systems::Kepler{}));
extern "C" __global__ void single_precision_stages(Step<SingleKepler> step, float* y) {
  const systems::Kepler system;
  auto model = serial_model<float>(system);
  auto k = model.vectors<Dop853::rows>();
  model.rhs(step.t, step.x, k[0]);
  y[4] = Dop853::attempt(model, step, k, y).squared_error;
}
#endif

}  // namespace isoflow::detail

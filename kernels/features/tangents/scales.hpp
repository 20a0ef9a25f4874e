// A sensitivity has the units of the state over those of its parameter, so the state's tolerances
// do not suit it. It is integrated times a scale, which is a hidden parameter and a power of two.
#pragma once

#include <isoflow/kernels/features/tangents/tangents.hpp>
#include <isoflow/kernels/steppers/stepper.hpp>

namespace isoflow::detail {

template <class M>
ISOFLOW_FUNCTION void rescale_sensitivity(const M& model, Member<M>& member, int which,
                                          const typename M::Scalar& size,
                                          const typename M::Mask& lanes) {
  using T = typename M::Scalar;
  const T factor = select(
      lanes,
      rough_exp2(floor(clamped(rough_log2(size), T(0), T(sizeof(RealOf<T>) == 4 ? 60 : 119)))),
      T(1));
  const int first = tangent_offset<M>(M::indicators + which);
  model.sync();
  model.visible().for_each(
      [&](int i) { member.x[first + i] *= factor, member.f[first + i] *= factor; });
  model.once([&] { member.p[model.given_parameters() + which] *= factor; });
}

// The scale is the size of what is varied, if that is over 1.
template <class M>
ISOFLOW_FUNCTION void start_scales(const M& model, const typename M::Time& t, Member<M>& member,
                                   const typename M::Mask& lanes) {
  using T = typename M::Scalar;
  Array<T, M::sensitivities> sizes;
  model.call([&](auto... /*team*/) {
    model.system->varied_sizes(t, static_cast<const T*>(member.x), model.p, sizes.data);
  });
  for (int which = 0; which < M::sensitivities; ++which) {
    model.once([&] { member.p[model.given_parameters() + which] = T(1); });
    rescale_sensitivity(model, member, which, sizes[which], lanes);
    member.tangents.unscaled[which] = select(sizes[which] == T(0), T(1), T(0));
  }
}

// A parameter that is zero has no size, so its scale comes from the first step in which it has any
// effect. Returns the lanes that must take their step to y again.
template <class M>
ISOFLOW_FUNCTION typename M::Mask find_scales(const M& model, Member<M>& member,
                                              const Step<M>& step, In<M> y,
                                              const typename M::Mask& wanted) {
  using T = typename M::Scalar;
  typename M::Mask again(false);
  for (int which = 0; which < M::sensitivities; ++which) {
    T& unscaled = member.tangents.unscaled[which];
    if (!any(wanted && unscaled > T(0))) continue;
    const T* tangent = y + tangent_offset<M>(M::indicators + which);
    model.sync();
    const T size = step.settings->rtol.template as<T>() * model.visible().sum([&](int i) {
      return abs(tangent[i]) / tolerance_of(*step.settings, i, abs(y[i]));
    });
    const auto has_effect = wanted && unscaled > T(0) && size > T(0);
    const auto is_small = has_effect && size < T(1.0 / 16);
    unscaled = select(has_effect, T(0), unscaled);
    rescale_sensitivity(model, member, which, T(1) / size, is_small);
    again = again || is_small;
  }
  return again;
}

// Of hidden variable i, on lane `at`.
template <class M>
ISOFLOW_FUNCTION double scale_of(const M& model, const Member<M>& member, int at, int i) {
  constexpr int first = tangent_offset<M>(M::indicators);
  if (M::sensitivities == 0 || i < first) return 1;
  return lane(member.p[model.given_parameters() + (i - first) / M::extras().variables], at);
}

// The sensitivities at an output, where the state is x.
template <class M, class Job>
ISOFLOW_OUTLINED void store_slopes(const M& model, const Job& job, const Member<M>& member, In<M> x,
                                   int at, int64_t row, bool reached) {
  constexpr int first = tangent_offset<M>(M::indicators), n = M::extras().variables;
  double* slopes =
      job.sample_slopes.template of<double>(whole(member.index, at)) + row * n * M::sensitivities;
  model.for_each([&](int i) {
    if (i >= first)
      slopes[(i - first) % n * M::sensitivities + (i - first) / n] =
          reached ? lane(x[i], at) / scale_of(model, member, at, i) : not_a_number;
  });
}

}  // namespace isoflow::detail

// Tangent vectors, which are hidden variables: keeping them in range, and carrying them over jumps.
#pragma once

#include <isoflow/kernels/member/member.hpp>

namespace isoflow::detail {

template <class M>
ISOFLOW_FUNCTION typename M::Scalar tangent_product(const M& model, In<M> x, int a, int b) {
  model.sync();
  return model.visible().sum(
      [&](int i) { return x[tangent_offset<M>(a) + i] * x[tangent_offset<M>(b) + i]; });
}

// Gram–Schmidt. The tangents' rates are linear in them, and so take the same combinations.
template <class M>
ISOFLOW_RARE void orthonormalise(const M& model, Member<M>& member, const typename M::Mask& lanes) {
  using T = typename M::Scalar;
  T* x = member.x;
  T* f = member.f;
  for (int v = 0; v < M::indicators; ++v) {
    const int own = tangent_offset<M>(v);
    for (int u = 0; u < v; ++u) {
      const T share = select(lanes, tangent_product(model, x, u, v), T(0));
      const int other = tangent_offset<M>(u);
      model.visible().for_each([&](int i) {
        x[own + i] -= share * x[other + i];
        f[own + i] -= share * f[other + i];
      });
    }
    const T squared = select(lanes, tangent_product(model, x, v, v), T(1));
    // An event that sets variables to constants can leave nothing.
    const T scale = select(lanes && squared > tiny<T>(), inverse_sqrt(squared), T(1));
    model.visible().for_each([&](int i) { x[own + i] *= scale, f[own + i] *= scale; });
    member.tangents.growth[v] += convert<typename M::Wide>(T(0.5) * log(squared));
  }
  model.sync();
}

// At the start, and again where the transient ends.
template <class M, class Job>
ISOFLOW_FUNCTION void begin_indicators(const M& model, const Job& job, Member<M>& member,
                                       const typename M::Mask& lanes) {
  using T = typename M::Scalar;
  orthonormalise(model, member, lanes);
  const auto reset = [&](const auto& before, auto& now) {
    using Field = remove_cvref_t<decltype(now)>;
    now = select(mask_for<Field>(lanes), Field(0), before);
  };
  for_each_field(member.tangents.growth, member.tangents.growth, reset);
  for_each_field(member.tangents.fli, member.tangents.fli, reset);
  if constexpr (M::extras().megno) {
    T* megno = member.x + M::extras().variables + M::extras().megno_at();
    // MEGNO divides by its clock, so that starts a little after zero.
    const T clock = T(1e-10) * member.template direction<T>(job) * member.span(job);
    model.once([&] {
      for (int i = 0; i < 3; ++i) megno[i] = select(lanes, i == 0 ? clock : T(0), megno[i]);
    });
  }
}

template <class M, class Job>
ISOFLOW_FUNCTION void store_indicators(const M& model, const Job& job, const Member<M>& member,
                                       int at) {
  store_accumulators(model, job, member, at, M::extras().growth_at(), member.tangents.growth);
  store_accumulators(model, job, member, at, M::extras().fli_at(), member.tangents.fli);
}

// After a step. One vector alone is left as it is while its length stays near 1.
template <class M>
ISOFLOW_FUNCTION void renormalise(const M& model, Member<M>& member, typename M::Mask lanes) {
  using T = typename M::Scalar;
  const T squared = tangent_product(model, member.x, 0, 0);
  if constexpr (M::extras().fli)
    member.tangents.fli[0] = select(
        lanes,
        max(convert<T>(member.tangents.growth[0]) + T(0.5) * log(squared), member.tangents.fli[0]),
        member.tangents.fli[0]);
  if constexpr (M::indicators == 1) lanes = lanes && (squared > T(16) || squared < T(1.0 / 16));
  if (any(lanes)) orthonormalise(model, member, lanes);
}

// How much later an event comes, along each tangent.
template <class M>
using Delays = Array<typename M::Scalar, M::tangents>;

// Moves each neighbouring solution along the flow by `sign` times its delay.
template <class M>
ISOFLOW_FUNCTION void shift_tangents(const M& model, Member<M>& member, const Delays<M>& delays,
                                     const typename M::Mask& lanes, int sign) {
  using T = typename M::Scalar;
  model.sync();
  for (int v = 0; v < M::tangents; ++v) {
    T* tangent = member.x + tangent_offset<M>(v);
    model.visible().for_each([&](int i) {
      tangent[i] = select(lanes, tangent[i] + T(sign) * delays[v] * member.f[i], tangent[i]);
    });
  }
  model.sync();
}

// `cause` numbers the events, then the margins of switches, and then the switches in time.
template <class M>
ISOFLOW_FUNCTION void find_delays(const M& model, const typename M::Time& t, In<M> x, int cause,
                                  const typename M::Mask& lanes, Delays<M>& delays) {
  using T = typename M::Scalar;
  Delays<M> found;
  model.call([&](auto... /*team*/) { model.system->delays(cause, t, x, model.p, found.data); });
  for (int v = 0; v < M::tangents; ++v)
    delays[v] = select(lanes, select(is_finite(found[v]), found[v], T(0)), delays[v]);
}

// MEGNO's integral of τ dln|δ| takes a jump in |δ| whole.
template <class M>
ISOFLOW_FUNCTION void add_jump_to_megno(const M& model, Member<M>& member,
                                        const typename M::Scalar& squared_before,
                                        const typename M::Mask& lanes) {
  using T = typename M::Scalar;
  const T gain = T(0.5) * log(tangent_product(model, member.x, 0, 0) / squared_before);
  T* clock = member.x + M::extras().variables + M::extras().megno_at();
  model.once([&] { clock[1] += select(lanes && is_finite(gain), clock[0] * gain, T(0)); });
}

}  // namespace isoflow::detail

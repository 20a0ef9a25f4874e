// States within a noisy step: the chord, and the noise's own Brownian bridge across it.
#pragma once

#include <isoflow/kernels/features/noise/path.hpp>

namespace isoflow::detail {

template <class M, class Job>
struct BridgeCurve {
  using T = typename M::Scalar;
  using Wide = typename M::Wide;
  const Job& job;
  Member<M>& member;
  const Step<M>& step;
  const T* y;

  // Of the chord alone.
  ISOFLOW_FUNCTION double nested_term(int i, int /*which*/, int at) const {
    return lane(y[i], at) - lane(step.x[i], at);
  }

  // Leaves each noise's height over its chord in NoiseRow::work.
  ISOFLOW_FUNCTION NoEvaluations at(const M& model, const T& theta, T* state) const {
    T* const heights = noise_row(model, member.p + 0, NoiseRow::work);
    // Outputs that are meant for the grid's points miss them by rounding.
    const auto is_within = theta * (T(1) - theta) > T(sizeof(RealOf<T>) == 4 ? 1e-6 : 1e-8);
    const T scale = select(is_within, sqrt(abs(step.h)), T(0));
    const bool draws = any(is_within);
    for_each_noise(model, [&](int j) { heights[j] = draws ? scale * height(j, theta) : T(0); });
    with_heights(model, theta, heights, state);
    return {};
  }

  ISOFLOW_OUTLINED void with_heights(const M& model, const T& theta, const T* heights,
                                     T* state) const {
    model.write([&](auto... team) {
      model.system->diffusion(team..., step.t, step.x, heights, model.p, state);
    });
    model.for_each([&](int i) { state[i] += step.x[i] + theta * (y[i] - step.x[i]); });
  }

 private:
  // Lévy's halvings, two to a block, so that all who look into a step see one path. Within the last
  // sixty-fourth the spread is right at each point, but not between two.
  ISOFLOW_OUTLINED T height(int noise, T place) const {
    T sum(0), size(1), node(0);
    for (int round = 0; round < 3; ++round) {
      const auto z = normals_in_step(job, member, noise, Draw::bridge, convert<Wide>(node));
      const T quarter = clamped(floor(T(4) * place), T(0), T(3));
      const auto is_late = quarter > T(1);
      const T in_half = T(2) * place - select(is_late, T(1), T(0));
      sum += size *
             (min(place, T(1) - place) * z[0] +
              T(0.7071067811865476) * min(in_half, T(1) - in_half) * select(is_late, z[2], z[1]));
      place = T(4) * place - quarter;
      node = T(4) * node + quarter + T(1);
      size *= T(0.5);
      if (round == 2) sum += size * sqrt(abs(place * (T(1) - place))) * z[3];
    }
    return sum;
  }
};

}  // namespace isoflow::detail

// Draws the noise of a step. The path at the grid's points depends on nothing that a member does.
#pragma once

#include <isoflow/kernels/features/noise/normals.hpp>
#include <isoflow/kernels/steppers/control.hpp>

namespace isoflow::detail {

inline constexpr double area_deviation = 0.28867513459481287;  // over a unit of time: 1/√12

// What a block of normals is for. The bridge comes last, since it takes many.
enum class Draw { increments, areas, piece, passage, area_left, bridge };

template <class M, class Job>
ISOFLOW_FUNCTION Array<typename M::Scalar, 4> normals_of(const Job& job, const Member<M>& member,
                                                         int noise, const typename M::Wide& block,
                                                         const typename M::Wide& tag) {
  Array<typename M::Wide, 4> wide;
  draw_normals(job.noise.streams[noise] + job.noise.salt, member.noise->number, block, tag, wide);
  Array<typename M::Scalar, 4> normals;
  unroll<4>([&](int i) { normals[i] = convert<typename M::Scalar>(wide[i]); });
  return normals;
}

// Those of the step in hand. `which` is below 32.
template <class M, class Job>
ISOFLOW_OUTLINED Array<typename M::Scalar, 4> normals_in_step(const Job& job,
                                                              const Member<M>& member, int noise,
                                                              Draw draw,
                                                              const typename M::Wide& which = 0) {
  using Wide = typename M::Wide;
  const Wide piece = M::extras().pieces ? *member.noise->piece : Wide(1);
  return normals_of(job, member, noise, member.noise->cell,
                    Wide(static_cast<int>(draw)) + which + Wide(64) * piece);
}

template <class M, class Job>
ISOFLOW_FUNCTION void start_noise(const M& model, const Job& job, Member<M>& member,
                                  const typename M::Mask& lanes) {
  clear_fields(*member.noise);
  member.noise->cell = -1;
  for_each_lane(lanes, [&](int at) {
    set_lane(member.noise->number, at, job.noise.members(whole(member.index, at), 0));
  });
  for_each_noise(model, [&](int j) {
    for (int row = 0; row < M::extras().noise_rows(); ++row)
      noise_row(model, member.p + 0, NoiseRow::increment, row)[j] = 0;
  });
}

// One block serves four cells of the grid. The lanes that `begin` a cell take their next normal.
template <class M, class Job>
ISOFLOW_FUNCTION void take_normals(const M& model, const Job& job, Member<M>& member, Draw draw,
                                   NoiseRow spares, NoiseRow target,
                                   const typename M::Scalar& scale, const typename M::Mask& begins,
                                   const typename M::Mask& runs_out) {
  using T = typename M::Scalar;
  using Wide = typename M::Wide;
  T* const p = member.p;
  const bool draws = any(runs_out);
  for_each_noise(model, [&](int j) {
    const auto spare = [&](int i) -> T& { return noise_row(model, p, spares, i)[j]; };
    Array<T, 4> next{{spare(0), spare(1), spare(2), spare(2)}};
    if (draws) {
      const auto fresh =
          normals_of(job, member, j, Wide(0.25) * member.noise->cell, Wide(static_cast<int>(draw)));
      unroll<4>([&](int i) { next[i] = select(runs_out, fresh[i], next[i]); });
    }
    const auto put = [&](T& place, const T& value) {
      place = M::extras().pieces ? select(begins, value, place) : value;
    };
    put(noise_row(model, p, target)[j], scale * next[0]);
    unroll<3>([&](int i) { put(spare(i), next[i + 1]); });
  });
}

// The step takes the fraction θ of what is left of its cell, which is so long. Two free pieces are
// drawn, and bent to have the increment and the area that are left.
template <class M, class Job>
ISOFLOW_FUNCTION void take_piece(const M& model, const Job& job, Member<M>& member,
                                 const typename M::Scalar& theta, const typename M::Scalar& left) {
  using T = typename M::Scalar;
  T* const p = member.p;
  const auto is_part = convert<typename M::Mask>(member.running()) && theta < T(1 - 1e-9);
  const bool splits = any(is_part);
  for_each_noise(model, [&](int j) {
    const auto row = [&](NoiseRow which) -> T& { return noise_row(model, p, which)[j]; };
    T increment = row(NoiseRow::increment_left), area = row(NoiseRow::area_left), later_area(0);
    if (splits) {
      const auto z = normals_in_step(job, member, j, Draw::piece);
      const T rest = T(1) - theta, early = sqrt(theta * left), late = sqrt(abs(rest * left));
      const T w[2] = {early * z[0], late * z[1]};
      const T h[2] = {T(area_deviation) * early * z[2], T(area_deviation) * late * z[3]};
      const T bend = area - (theta * h[0] + rest * h[1] + T(0.5) * (rest * w[0] - theta * w[1]));
      increment =
          select(is_part, w[0] + theta * (increment - w[0] - w[1] + T(6) * rest * bend), increment);
      area = select(is_part, h[0] + theta * theta * bend, area);
      later_area = select(is_part, h[1] + rest * rest * bend, T(0));
    }
    row(NoiseRow::increment) = increment, row(NoiseRow::increment_left) -= increment;
    row(NoiseRow::area) = area, row(NoiseRow::area_left) = later_area;
  });
}

// Where the member's cell of the grid ends.
template <class M, class Job>
ISOFLOW_FUNCTION typename M::Wide cell_end(const Job& job, const Member<M>& member) {
  using Wide = typename M::Wide;
  const Wide steps = Wide(M::needs(need::halves) ? 2 : 1) * (member.noise->cell + Wide(1));
  return min(member.start(job) + steps * Wide(job.settings.step), member.end(job));
}

// For the step to t_new.
template <class M, class Job>
ISOFLOW_FUNCTION void draw_noise(const M& model, const Job& job, Member<M>& member,
                                 const typename M::Wide& t_new) {
  using T = typename M::Scalar;
  using Wide = typename M::Wide;
  using Mask = typename M::Mask;
  constexpr bool pieces = M::extras().pieces;
  auto& noise = *member.noise;
  const Wide step = Wide(member.control.value) - Wide(1);
  const Wide cell = M::needs(need::halves) ? floor(Wide(0.5) * step) : step;
  const Mask begins = pieces ? convert<Mask>(cell != noise.cell) : Mask(true);
  const Mask runs_out = begins && noise.spares == T(0) && convert<Mask>(member.running());
  noise.cell = cell;
  noise.spares = select(runs_out, T(3), select(begins, noise.spares - T(1), noise.spares));
  const T left = convert<T>((pieces ? max(cell_end(job, member), t_new) : t_new) - member.t),
          scale = sqrt(left);
  take_normals(model, job, member, Draw::increments, NoiseRow::spare_increments,
               pieces ? NoiseRow::increment_left : NoiseRow::increment, scale, begins, runs_out);
  if constexpr (M::extras().areas)
    take_normals(model, job, member, Draw::areas, NoiseRow::spare_areas,
                 pieces ? NoiseRow::area_left : NoiseRow::area, T(area_deviation) * scale, begins,
                 runs_out);
  if constexpr (pieces) {
    *noise.piece = select(convert<typename M::WideMask>(begins), Wide(1), *noise.piece + Wide(1));
    take_piece(model, job, member, convert<T>(t_new - member.t) / left, left);
  }
}

}  // namespace isoflow::detail

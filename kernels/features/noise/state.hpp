// Where a member stands on its Brownian paths. What it has of each noise is in hidden parameters.
#pragma once

#include <isoflow/kernels/abi/system_traits.hpp>
#include <isoflow/kernels/base/fields.hpp>

namespace isoflow::detail {

template <class System>
struct NoiseFacts {
  static constexpr int noises = extras_of<System>().noises;
};

// Rows with a number for each noise. A kernel has the first Extras::noise_rows() of them.
enum class NoiseRow {
  increment,  // over the step in hand
  work,
  spare_increments,             // three rows of normals, drawn for the next steps
  area = spare_increments + 3,  // the path's mean height over its chord
  spare_areas,
  increment_left = spare_areas + 3,  // up to the next point of the grid
  area_left,
  at_event,  // the path's height over its chord, where an event ends the step
};

template <class M>
struct NoiseState {
  using Wide = typename M::Wide;

  static constexpr int fields = 4;
  Wide number;  // in the whole ensemble
  Wide cell;    // of the grid of steps, whose noise it has drawn
  typename M::Scalar spares;
  IfUsed<M::extras().pieces, Wide> piece;  // how many steps it has begun in that cell
};

// `parameters` are a member's.
template <class M, class T>
ISOFLOW_FUNCTION T* noise_row(const M& model, T* parameters, NoiseRow row, int later = 0) {
  return parameters + model.given_parameters() + M::extras().noise_at() +
         (static_cast<int>(row) + later) * M::noises;
}

template <class M, class Visit>
ISOFLOW_FUNCTION void for_each_noise(const M& model, Visit visit) {
  if constexpr (M::in_arena) {
    model.sync();
    model.for_each(M::noises, visit);
    model.sync();
  } else {
    FixedShape<M::noises>{}.for_each(visit);
  }
}

}  // namespace isoflow::detail

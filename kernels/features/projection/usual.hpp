// The usual case of nonlinear.hpp, for a CPU's lanes: one guarded invariant, the scaled metric, and
// a move that one Newton step settles. With no choices to make on the way, it stays in registers.
#pragma once

#include <isoflow/kernels/features/projection/nonlinear.hpp>

namespace isoflow::detail {

template <class M>
inline constexpr bool has_usual_correction =
    ScalarTraits<typename M::Scalar>::width > 1 && M::held == 1 && M::guarded&& M::paced &&
    !M::needs(need::refinement) && !M::in_arena;

template <class M>
bool is_usual(const Goal<M>& goal) {
  const ProjectionStage& stage = goal.stage;
  return goal.is_guarded() && stage.scaled && stage.kind != ProjectionKind::newton &&
         stage.iterations > 1;
}

// Returns the wanted lanes that it has left as they were, for GradientFlow to correct.
template <class M>
typename M::Mask correct_as_usual(M model, const Goal<M>& goal, const typename M::Mask& wanted,
                                  Out<M> x) {
  using T = typename M::Scalar;
  auto line = model.vector();
  const T target = goal.target(model, 0);
  const T residual = target - model.gradient(goal.which(0), goal.t, x, line);
  const T size = extent(model, x, line);
  const auto is_off = wanted && abs(residual) > round_off_of(target, size);
  const T slope = model.sum([&](int i) {
    const T scaled = goal.pace[i] * line[i];
    line[i] = goal.pace[i] * scaled;
    return square(scaled);
  });
  T reach = residual / slope;
  const T squared_move = model.sum(
      [&](int i) { return square(reach * (line[i] * crude_inverse(goal.allowed(i, x[i])))); });
  auto settles =
      is_off && slope > tiny<T>() && squared_move <= T(model.size()) * goal.expected_error();

  const auto is_large = abs(residual) > small_share<T>() * size;
  if (any(settles && is_large)) {
    auto point = model.vector();
    model.for_each([&](int i) { point[i] = fma(reach, line[i], x[i]); });
    const T left = target - model.invariant(goal.which(0), goal.t, point);
    const T share = left / residual;
    settles = settles && (!is_large || extension_suffices(share, left, size));
    reach = select(is_large, fma(share, reach, reach), reach);
  }
  model.for_each([&](int i) { x[i] = select(settles, fma(reach, line[i], x[i]), x[i]); });
  return is_off && !settles;
}

}  // namespace isoflow::detail

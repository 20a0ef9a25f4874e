// A series whose terms after the first few are in single precision. They are small, so they need
// few digits, and they are most of the work.
//
// Term j of variable i is then k.tail[j][i] times a scale. Where floats cannot do the recurrences,
// doubles do, and the tail is only rounded afterwards. So the rest of a step has one form.
#pragma once

#include <isoflow/kernels/steppers/series_control.hpp>

namespace isoflow::detail {

template <int Order, int Head>
struct SeriesTail {
  static_assert(Head >= 3 && Head + 2 <= Order);
  // Rows of k. The last two terms, which choose the step, are always there in double too.
  static constexpr int per_unit = Order, weights = Order + 1, scales = Order + 2;

  template <class M, class Job, class K>
  ISOFLOW_FUNCTION static void expand(const M& model, const Job& job, Member<M>& member, K& k) {
    using T = typename M::Scalar;
    T& doubts = *member.control.doubts;
    // Two rejections in a row may be the floats' noise.
    auto in_double = doubts >= T(2);
    if (any(member.running() && !in_double)) {
      const T unit = member.template direction<T>(job) * member.control.unit;
      k[per_unit][0] = T(1) / unit;
      const T squares = convert<T>(model.system->split_series(
          member.time(job), unit, static_cast<const T*>(member.x), model.p, k));
      T poison(0), weight(0);
      model.for_each([&](int i) {
        k[scales][i] = T(1);
        for (int row = Order - 2; row < Order; ++row) k[row][i] = convert<T>(k.tail[row][i]);
        poison += nan_unless_finite(k[Order - 1][i] + k[Order - 2][i]);
        weight += k[weights][i];
      });
      // An overflow shows. An underflow errs by 1e-38, and only large factors could make that
      // matter.
      const auto leaves = !in_double && !(squares + poison < T(1e16) && weight < T(1e18));
      // At first the unit of time is only a guess.
      doubts = select(leaves && member.accepted > T(0), T(lasting_doubts), doubts);
      in_double = in_double || leaves;
    }
    in_double = in_double && member.running();
    if (any(in_double)) expand_in_double(model, job, member, k, in_double);
  }

  // Where Horner's rule stands after the tail: its value, and its gain for the slope.
  template <class K, class T>
  ISOFLOW_FUNCTION static void sum(const K& k, int i, const NarrowOf<T>& s, T& value, T& gain) {
    NarrowOf<T> own = k.tail[Order - 1][i], own_gain = own;
    unroll<Order - 1 - Head>([&](int done) {
      own = fma(own, s, k.tail[Order - 2 - done][i]);
      own_gain = fma(own_gain, s, own);
    });
    value = k[scales][i] * convert<T>(own);
    gain = k[scales][i] * convert<T>(own_gain);
  }

  // Fills the rest of k, for whatever looks inside the step.
  template <class M, class K>
  ISOFLOW_FUNCTION static void widen(const M& model, K& k) {
    ISOFLOW_UNROLLED_ON_GPU for (int row = Head; row < Order - 2; ++row) model.for_each(
        [&](int i) { k[row][i] = k[scales][i] * convert<typename M::Scalar>(k.tail[row][i]); });
  }

 private:
  // The unit of time is cut to about the step, and each variable's tail gets a scale of its own.
  template <class M, class Job, class K>
  ISOFLOW_RARE static void expand_in_double(M model, const Job& job, Member<M>& member, K& k,
                                            const typename M::Mask lanes) {
    using T = typename M::Scalar;
    using F = NarrowOf<T>;
    auto& control = member.control;
    const T direction = member.template direction<T>(job);
    auto own = model.template block<T, Order>(Constant<series_width<typename M::System>>{});
    model.system->series(member.time(job), direction * control.unit,
                         static_cast<const T*>(member.x), model.p, own);
    const T digits = SeriesControl<Order, true>::digits_of(model, own, k[weights]);
    const T cut = select(lanes, rough_exp2(floor(clamped(digits, T(-16), T(-1))) + T(1)), T(1));
    control.unit *= cut;
    control.growth /= cut;
    k[per_unit][0] = T(1) / (direction * control.unit);
    const auto narrow_lanes = convert<MaskOf<F>>(lanes);
    model.for_each([&](int i) {
      T power(1), size(smallest_normal<double>);
      ISOFLOW_UNROLLED_ON_GPU for (int row = 0; row < Order; ++row) {
        power *= cut;
        own[row][i] *= power;
        if (row >= Head) size += abs(own[row][i]);
        if (row < Head || row >= Order - 2) k[row][i] = select(lanes, own[row][i], k[row][i]);
      }
      k[scales][i] = select(lanes, size, k[scales][i]);
      const T inverse = T(1) / size;
      ISOFLOW_UNROLLED_ON_GPU for (int row = Head; row < Order; ++row) k.tail[row][i] =
          select(narrow_lanes, convert<F>(inverse * own[row][i]), k.tail[row][i]);
    });
  }
};

}  // namespace isoflow::detail

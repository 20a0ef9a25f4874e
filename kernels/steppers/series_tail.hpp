// A series whose terms after the first few are in single precision. They are small, so they need
// few digits, and they are most of the work.
//
// Those terms are in k.tail. Where floats cannot do the recurrences, k.in_double is set, and the
// whole series is in the rows of k instead.
#pragma once

#include <isoflow/kernels/steppers/series_control.hpp>

namespace isoflow::detail {

template <int Order, int Head>
struct SeriesTail {
  static_assert(Head >= 3 && Head + 2 <= Order);
  static constexpr int per_unit = Order, weights = Order + 1;  // rows of k

  template <class M, class Job, class K>
  ISOFLOW_FUNCTION static void expand(const M& model, const Job& job, Member<M>& member, K& k) {
    using T = typename M::Scalar;
    T& doubts = *member.control.doubts;
    // Two rejections in a row may be the floats' noise.
    auto in_double = doubts >= T(2);
    const T unit = member.template direction<T>(job) * member.control.unit;
    k[per_unit][0] = T(1) / unit;
    if (any(member.running() && !in_double)) {
      const auto squares = model.system->split_series(member.time(job), unit,
                                                      static_cast<const T*>(member.x), model.p, k);
      const auto leaves = !in_double && !choose_digits(model, k, squares);
      // At first the unit of time is only a guess.
      doubts = select(leaves && member.accepted > T(0), T(lasting_doubts), doubts);
      in_double = in_double || leaves;
    }
    k.in_double = in_double && member.running();
    if (any(k.in_double)) expand_in_double(model, member.time(job), unit, member.x, k);
  }

  // Where Horner's rule stands after the tail: its value, and its gain for the slope.
  template <class K, class T>
  ISOFLOW_FUNCTION static void sum(const K& k, int i, const NarrowOf<T>& s, T& value, T& gain) {
    NarrowOf<T> own = k.tail[Order - 1][i], own_gain = own;
    unroll<Order - 1 - Head>([&](int done) {
      own = fma(own, s, k.tail[Order - 2 - done][i]);
      own_gain = fma(own_gain, s, own);
    });
    value = convert<T>(own), gain = convert<T>(own_gain);
  }

  // Fills the rest of k, for whatever looks inside the step.
  template <class M, class K>
  ISOFLOW_FUNCTION static void widen(const M& model, K& k) {
    using T = typename M::Scalar;
    ISOFLOW_UNROLLED_ON_GPU for (int row = Head; row < Order; ++row) model.for_each(
        [&](int i) { k[row][i] = select(k.in_double, k[row][i], convert<T>(k.tail[row][i])); });
  }

 private:
  // As digits_of, but the first term in single precision must also be small enough for its
  // rounding to stay below the step's error. Returns the lanes that stayed within a float's range.
  template <class M, class K, class F>
  ISOFLOW_FUNCTION static typename M::Mask choose_digits(const M& model, K& k, const F& squares) {
    F last(0), before_last(0), first(0), weight_sum(0);
    model.for_each([&](int i) {
      const F weight = convert<F>(k[weights][i]);
      last = fma(abs(k.tail[Order - 1][i]), weight, last);
      before_last = fma(abs(k.tail[Order - 2][i]), weight, before_last);
      first = fma(abs(k.tail[Head][i]), weight, first);
      weight_sum += weight;
    });
    const F rounding = rough_log2(F(400 * epsilon<F>()) * first) * F(-1.0 / (Head + 1));
    k.digits = convert<typename M::Scalar>(min(digits_from<Order>(last, before_last), rounding));
    // An overflow shows. An underflow errs by 1e-38, and only large factors could make that matter.
    return convert<typename M::Mask>(F(1e21) * squares + F(1e19) * weight_sum + last + before_last <
                                     F(1e37));
  }

  template <class M, class K, class T>
  ISOFLOW_RARE static void expand_in_double(M model, const typename M::Time& t, const T& unit,
                                            In<M> x, K& k) {
    auto own = model.template block<T, Order>(Constant<series_width<typename M::System>>{});
    model.system->series(t, unit, x, model.p, own);
    k.digits = select(k.in_double, digits_of<Order>(model, own, k[weights]), k.digits);
    ISOFLOW_UNROLLED_ON_GPU for (int row = 0; row < Order; ++row)
        model.for_each([&](int i) { k[row][i] = select(k.in_double, own[row][i], k[row][i]); });
  }
};

}  // namespace isoflow::detail

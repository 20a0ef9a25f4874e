// What nine samples of a function say of its roots on an interval.
//
// They fix a polynomial, which lies within the hull of its Bernstein coefficients. Its last two
// Chebyshev coefficients show how far the function may stray from it. With that margin, an interval
// is clear if the coefficients have one sign, and holds at most one root if they pass zero once,
// and steeply.
#pragma once

#include <isoflow/kernels/steppers/stages.hpp>

namespace isoflow::detail {

inline constexpr int event_points = 9;

// Chebyshev–Lobatto points on [0, 1]. Rows 0 to 8 take values there to Bernstein coefficients, and
// rows 9 and 10 to the Chebyshev coefficients of degree 7 and 8.
struct EventGrid {
  static constexpr double c[9] = {
      0,   0.038060233744356624, 0.14644660940672624, 0.30865828381745514,
      0.5, 0.6913417161825449,   0.8535533905932737,  0.9619397662556434,
      1.0};
  static constexpr double a[11][9] = {
      {1.0, 0, 0, 0, 0, 0, 0, 0, 0},
      {-4.375, 6.568535592272045, -1.7071067811865475, 0.8099572022108875, -0.5, 0.3616156730429224,
       -0.2928932188134525, 0.259891532474145, -0.125},
      {9.75, -18.25275486114713, 14.22828282092095, -7.581239029125371, 4.857142857142857,
       -3.570028757024018, 2.914574321936191, -2.5959773527034806, 1.25},
      {-12.767857142857142, 25.51152560426028, -25.112909700267398, 23.09799209414256,
       -17.071428571428573, 13.306068923678326, -11.172804585446888, 10.084413377918832, -4.875},
      {10.214285714285714, -20.91764997160261, 22.4, -24.7966357426831, 27.2, -24.7966357426831,
       22.4, -20.91764997160261, 10.214285714285714},
      {-4.875, 10.084413377918832, -11.172804585446888, 13.306068923678326, -17.071428571428573,
       23.09799209414256, -25.112909700267398, 25.51152560426028, -12.767857142857142},
      {1.25, -2.5959773527034806, 2.914574321936191, -3.570028757024018, 4.857142857142857,
       -7.581239029125371, 14.22828282092095, -18.25275486114713, 9.75},
      {-0.125, 0.259891532474145, -0.2928932188134525, 0.3616156730429224, -0.5, 0.8099572022108875,
       -1.7071067811865475, 6.568535592272045, -4.375},
      {0, 0, 0, 0, 0, 0, 0, 0, 1.0},
      {0.125, -0.23096988312782168, 0.1767766952966369, -0.09567085809127245, 0,
       0.09567085809127245, -0.1767766952966369, 0.23096988312782168, -0.125},
      {0.0625, -0.125, 0.125, -0.125, 0.125, -0.125, 0.125, -0.125, 0.0625}};
};

template <class T>
struct Reading {
  MaskOf<T> resolved;   // the signs at the ends tell all
  MaskOf<T> flat;       // it varies by no more than its noise
  MaskOf<T> undefined;  // somewhere
};

template <class T, class Values>
ISOFLOW_FUNCTION T tail_of(const Values& values, int j) {
  return abs(combine<EventGrid, 9, T>(values, j)) + abs(combine<EventGrid, 10, T>(values, j));
}

// Of function j, in values[point][j].
template <bool MayKink, class Values, class T>
ISOFLOW_FUNCTION Reading<T> read_samples(const Values& values, int j, const T& noise,
                                         bool zero_is_positive) {
  T least(infinity), most(-infinity);
  MaskOf<T> undefined(false);
  for (int k = 0; k < event_points; ++k) {
    least = min(values[k][j], least);
    most = max(values[k][j], most);
    undefined = undefined || values[k][j] != values[k][j];  // NOLINT(misc-redundant-expression)
  }
  const T tail = tail_of<T>(values, j);
  const T margin = T(16) * tail + T(128 * epsilon<T>()) * max(abs(least), abs(most));

  // The coefficients are taken with the sign that makes the first positive. They may leave zero at
  // the start, and from then on must fall wherever they are near it.
  const T side = select(values[0][j] < T(0), T(-1), T(1));
  T previous = side * combine<EventGrid, 1, T>(values, j);
  const T first = abs(values[0][j]), first_rise = previous - first;
  T least_room = max(abs(first_rise), min(first, previous));
  unroll<event_points - 2>([&](auto row) {
    const T next = side * combine<EventGrid, decltype(row)::value + 2, T>(values, j);
    const T clearance = max(min(previous, next), -max(previous, next));
    least_room = min(max(previous - next, clearance), least_room);
    previous = next;
  });
  // A sample that is not finite leaves no finite margin, and so the interval open; unless all are
  // NaN.
  auto shaped = least_room > margin;
  if (!zero_is_positive) shaped = shaped && (first > T(0) || first_rise * previous > T(0));
  // A kink between an end and the next sample can still turn back there, unless that end is clear
  // too.
  if constexpr (MayKink)
    shaped = shaped && (min(first, abs(previous)) > margin ||
                        tail <= (T(1e-9) + T(16 * epsilon<T>())) * (most - least));
  const auto flat = !undefined && (most - least <= noise || most == least);
  return {shaped || flat || least > most, flat, undefined};
}

}  // namespace isoflow::detail

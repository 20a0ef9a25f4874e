// The operations of formulas, and their meaning on doubles.
#pragma once

#include <cstdint>
#include <isoflow/math.hpp>

// Functions of one argument that have the same name in formulas and in isoflow::math.
// clang-format off
#define ISOFLOW_FORMULA_FUNCTIONS(X) \
  X(sin) X(cos) X(tan) X(asin) X(acos) X(atan) X(sinh) X(cosh) X(tanh) X(asinh) X(acosh) \
  X(atanh) X(exp) X(expm1) X(log) X(log1p) X(log10) X(sqrt) X(cbrt) X(abs) X(sign) X(floor) X(erf) \
  X(erfc)
// clang-format on

namespace isoflow::host {

enum class Op : std::uint8_t {
  constant,
  input,
  add,
  subtract,
  multiply,
  divide,
  pow,
  small_power,  // a whole or half-whole exponent, held as the node's value until it is lowered
  inverse_sqrt,
  atan2,
  select,
  locate,  // the piece of a table that holds the argument
  entry,   // a field of that piece; the node's value is table_slot(table, field) for both
  past,    // of a time, its piece of past_table, and a variable's number; the value is the
           // derivative's order
  // Conditions: only `select`, `both` and `either` take them as arguments.
  less,
  less_equal,
  equal,
  not_equal,
  both,
  either,
#define ISOFLOW_ENUMERATOR(name) name,
  ISOFLOW_FORMULA_FUNCTIONS(ISOFLOW_ENUMERATOR)
#undef ISOFLOW_ENUMERATOR
};

inline bool is_condition(Op op) { return op >= Op::less && op <= Op::either; }

inline bool is_lookup(Op op) { return op == Op::locate || op == Op::entry; }
inline constexpr int past_table = 64;  // its `locate` also takes the member's ring
inline double table_slot(int table, int field) { return table * 8 + field; }

// For small_power, b is the exponent.
ISOFLOW_FUNCTION double apply(Op op, double a, double b, double c) {
  switch (op) {
    case Op::constant:
    case Op::locate:
    case Op::entry:
    case Op::past:
    case Op::input: return a;
    case Op::add: return a + b;
    case Op::subtract: return a - b;
    case Op::multiply: return a * b;
    case Op::divide: return a / b;
    case Op::pow:
    case Op::small_power: return math::pow(a, b);
    case Op::inverse_sqrt: return 1 / math::sqrt(a);
    case Op::atan2: return math::atan2(a, b);
    case Op::select: return a != 0 ? b : c;
    case Op::less: return a < b ? 1 : 0;
    case Op::less_equal: return a <= b ? 1 : 0;
    case Op::equal: return a == b ? 1 : 0;
    case Op::not_equal: return a != b ? 1 : 0;
    case Op::both: return a != 0 && b != 0 ? 1 : 0;
    case Op::either: return a != 0 || b != 0 ? 1 : 0;
#define ISOFLOW_CASE(name) \
  case Op::name: return math::name(a);
      ISOFLOW_FORMULA_FUNCTIONS(ISOFLOW_CASE)
#undef ISOFLOW_CASE
  }
  return 0;
}

}  // namespace isoflow::host

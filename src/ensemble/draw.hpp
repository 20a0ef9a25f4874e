// A member's values as a pure function of its index, on the host or in a kernel.
#pragma once

#include <isoflow/kernels/abi/job.hpp>

#include "ensemble/philox.hpp"
#include "ensemble/sobol.hpp"
#include "graph/tape.hpp"

namespace isoflow::host {

inline constexpr int max_draw_slots = 256;

// How one column of values is made.
struct ValueRule {
  enum class Kind {
    constant,
    uniform,
    normal,
    loguniform,
    lognormal,
    grid,
    list,
    loggrid,
    file,
    formula,
    number  // the member's own
  };
  Kind kind = Kind::constant;
  int column = 0;
  double a = 0;
  double b = 0;
  std::uint64_t stream = 0;  // from the name, so that other values do not affect this one's draws
  std::int64_t count = 0;    // of a grid's points, a list's numbers or a formula's instructions
  std::int64_t stride = 1;   // members from one point to the next
  std::int64_t offset = 0;   // into the numbers or the instructions; the column of a file
  int result = 0;            // a formula's slot
  int dimension = -1;        // of Sobol's sequence, if a draw takes that

  ISOFLOW_FUNCTION bool is_drawn() const {
    return kind >= Kind::uniform && kind <= Kind::lognormal;
  }
  ISOFLOW_FUNCTION bool is_swept() const { return kind >= Kind::grid && kind <= Kind::loggrid; }
};

// Rules stand in an order in which formulas follow what they use.
struct DrawProgram {
  const ValueRule* rules;
  int rule_count;
  const Instruction* instructions;
  const double* numbers;
  std::uint64_t seed;
  const std::uint64_t* directions = nullptr;
};

// Two independent uniforms in (0, 1).
ISOFLOW_FUNCTION void draw_uniforms(std::uint64_t seed, std::uint64_t stream, std::uint64_t member,
                                    double& u, double& v) {
  const PhiloxBlock bits = philox({member, stream}, seed);
  const auto unit = [](std::uint64_t pair) {
    return (static_cast<double>((pair << 32U | pair >> 32U) >> 12U) + 0.5) * 0x1p-52;
  };
  u = unit(bits.first);
  v = unit(bits.second);
}

ISOFLOW_FUNCTION double drawn_value(const DrawProgram& program, const ValueRule& rule,
                                    std::int64_t member) {
  using Kind = ValueRule::Kind;
  if (rule.kind == Kind::constant) return rule.a;
  if (rule.kind == Kind::number) return static_cast<double>(member);
  if (rule.is_swept()) {
    const std::int64_t point = member / rule.stride % rule.count;
    if (rule.kind == Kind::list) return program.numbers[rule.offset + point];
    if (point == 0 || point == rule.count - 1) return point == 0 ? rule.a : rule.b;
    if (rule.kind == Kind::loggrid)
      return rule.a * math::pow(rule.b / rule.a,
                                static_cast<double>(point) / static_cast<double>(rule.count - 1));
    return rule.a +
           (rule.b - rule.a) * static_cast<double>(point) / static_cast<double>(rule.count - 1);
  }
  double u = 0;
  double v = 0;
  const bool is_even = rule.dimension >= 0;
  draw_uniforms(program.seed, rule.stream, is_even ? 0 : member, u, v);
  if (is_even)
    u = sobol_point(program.directions + rule.dimension * sobol_bits, member,
                    static_cast<std::uint64_t>(u * 0x1p53));
  if (rule.kind == Kind::normal || rule.kind == Kind::lognormal) {
    const double normal =
        is_even ? rule.a + rule.b * normal_quantile(u)
                : rule.a + rule.b * math::sqrt(-2 * math::log(u)) * math::cos(2 * math::pi * v);
    return rule.kind == Kind::normal ? normal : math::exp(normal);
  }
  const double value = rule.kind == Kind::uniform
                           ? rule.a + (rule.b - rule.a) * u
                           : rule.a * math::exp((math::log(rule.b) - math::log(rule.a)) * u);
  return math::min(value, rule.b);
}

// Fills row `row` of `values`, whose columns from a file are there already. Formulas work in
// `scratch`, since a GPU would reserve a stack for all its threads.
ISOFLOW_FUNCTION void draw_member(const DrawProgram& program, std::int64_t member,
                                  const detail::Table<double>& values,
                                  const detail::Table<double>& scratch, std::int64_t row) {
  const auto slots = [&](int slot) -> double& { return scratch(row, slot); };
  for (const ValueRule* rule = program.rules; rule != program.rules + program.rule_count; ++rule) {
    if (rule->kind == ValueRule::Kind::formula) {
      const Instruction* first = program.instructions + rule->offset;
      run_tape(
          first, first + rule->count,
          [&](InputKind /*kind*/, int column) { return values(row, column); }, slots);
      values(row, rule->column) = slots(rule->result);
    } else if (rule->kind != ValueRule::Kind::file) {
      values(row, rule->column) = drawn_value(program, *rule, member);
    }
  }
}

}  // namespace isoflow::host

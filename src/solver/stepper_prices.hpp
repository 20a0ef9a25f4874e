// What `auto` expects each stepper to cost. `scripts/fit-prices` measures the first two numbers of
// each row again; the others count the stepper's operations.
#pragma once

namespace isoflow::host {

struct StepperPrice {
  const char* name;
  // At equal error, its attempts go as scale·10^(digits·exponent).
  double scale;
  double exponent;
  // A stage is one evaluation of the equations, and so many operations for each variable.
  double stage_sums;
  // In stages.
  double attempt;
  double interpolant;
  double output;
  // For each variable: more operations to make the interpolant, and to look into a step that has
  // it; and scalars held at once.
  double interpolant_sums;
  double sample;
  double live;
  bool shares_interpolant;  // among a step's outputs
};

// The first is the one that the others must beat.
// clang-format off
inline constexpr StepperPrice stepper_prices[] = {
    {"dop853",  1.00, 0.112, 7,   12, 3,  8,  50,  7,  12, true},
    {"verner9", 0.98, 0.089, 7,   16, 48, 16, 90,  20, 13, false},
    {"rkn8",    0.70, 0.112, 3.5, 9,  27, 9,  90,  20, 7,  false},
    {"rkn12",   0.82, 0.065, 4,   17, 85, 17, 180, 28, 11, false},
};
// clang-format on

// A series has an exponent of 1/(order + 1), and its operations are counted from its recurrences.
inline constexpr double series_scale = 1.12;
inline constexpr int series_orders[] = {8, 10, 12, 14, 16, 18, 20};

// Its operations are dearer as the coefficients outgrow the registers and then the first cache, and
// cheaper where those of one order fit the registers.
inline constexpr double wide_factor = 1.35, spilled_coefficients = 500, spilled_factor = 1.9;
inline constexpr double tabled_factor = 3;  // where no loop shares its loads
inline constexpr double narrow_width = 3, narrow_factor = 0.8;

// In a split series, what an operation in single precision costs, and rounding a coefficient for
// it.
inline constexpr double float_share = 0.6, split_rounding = 1.5, worthwhile_split = 0.95;
// A float's rounding, as the kernel weighs it against the tolerance, and the digits by which the
// last term may exceed that.
inline constexpr double float_rounding = 4.8e-5, series_leeway = 1.2;

// Operations in each attempt besides the stepper's, and in a search for events besides its samples.
inline constexpr double loop_operations = 60, projection_operations = 180, search_operations = 200;
inline constexpr double series_overhead = 120;

}  // namespace isoflow::host

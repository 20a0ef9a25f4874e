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

// A series has an exponent of 1/order, and its operations are counted from its recurrences.
inline constexpr double series_scale = 1.30;
inline constexpr int series_orders[] = {8, 12, 16, 20};

// Its operations are dearer once the coefficients outgrow the first cache, and cheaper where those
// of one order fit the registers.
inline constexpr double crowded_coefficients = 500, crowded_factor = 1.35;
inline constexpr double tabled_factor = 3;  // where no loop shares its loads
inline constexpr double narrow_width = 3, narrow_factor = 0.8;

// An attempt with a split series, against one in double, takes the base and the slope times the
// share of its terms that are in double. Rounding those for the tail is what costs.
inline constexpr double split_base = 0.74, split_slope = 0.25, worthwhile_split = 0.92;
inline constexpr double float_rounding = 6e-8;

// Operations in each attempt besides the stepper's, and in a search for events besides its samples.
inline constexpr double loop_operations = 60, projection_operations = 180, search_operations = 200;

}  // namespace isoflow::host

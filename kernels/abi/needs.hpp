// What a run asks of its kernel. The rest is left out, since each part costs registers on a GPU and
// seconds in the compiler.
#pragma once

namespace isoflow::detail {

using Needs = unsigned;

namespace need {
inline constexpr Needs outputs = 1U << 0U;        // between the ends
inline constexpr Needs projection = 1U << 1U;     // along one gradient, by Newton steps
inline constexpr Needs refinement = 1U << 2U;     // of order 2 or 4
inline constexpr Needs pace = 1U << 3U;           // the scaled metric
inline constexpr Needs scaling = 1U << 4U;        // by diagonal weights
inline constexpr Needs matrices = 1U << 5U;       // scaling by any generator
inline constexpr Needs maps = 1U << 6U;           // scaling in other coordinates
inline constexpr Needs several = 1U << 7U;        // invariants, or stages in a cycle
inline constexpr Needs any_invariant = 1U << 8U;  // not only the first
inline constexpr Needs guard = 1U << 9U;          // corrections are held to the step's error
inline constexpr Needs audit = 1U << 10U;         // each member's invariants are checked to be such
inline constexpr Needs orbits = 1U << 11U;  // outputs for only a few members, as the report draws
inline constexpr Needs everything = (1U << 12U) - 1;
inline constexpr Needs steps = 1U << 12U;   // a note of each, which only its own kernel takes
inline constexpr Needs halves = 1U << 13U;  // its steps are halves of those that draw the noise
}  // namespace need

constexpr bool covers(Needs offered, Needs wanted) { return (wanted & ~offered) == 0; }

// All that is fixed when a kernel is compiled, besides the system and the scalar.
template <class StepperType, Needs Wanted = need::everything>
struct Recipe {
  using Stepper = StepperType;
  static constexpr Needs needs = Wanted;
};

// For evaluating a system without stepping it.
using NoStepping = Recipe<void>;

}  // namespace isoflow::detail

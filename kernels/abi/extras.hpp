// What a generated system asks of its kernel besides its equations. A system in C++ has none of it.
#pragma once

#include <isoflow/kernels/base/macros.hpp>

namespace isoflow::detail {

struct Extras {
  int variables = 0;
  int counted = 0;  // events: those that are crossings, and then the timers
  int timers = 0;
  int peaks = 0;  // functions whose greatest value is wanted
  int integrals = 0;
  int indicators = 0;          // tangent vectors that are kept orthonormal
  int sensitivities = 0;       // tangent vectors that are not
  bool by_quadrature = false;  // the stepper cannot carry the integrals as variables
  bool acts = false;           // some event sets variables
  bool conditions = false;
  bool megno = false;
  bool fli = false;
  bool transient = false;
  bool own_spans = false;
  int cells = 0;  // the most that an event takes from a row of its file
  int data = 0;   // cells in a row of observations; 0 without any
  int noises = 0;
  bool areas = false;   // a step has each noise's area as well as its increment
  bool pieces = false;  // a step may be a part of one on the grid
  int lagged = 0;       // visible variables whose past is read
  bool constrained = false;
  bool loops = false;  // some event fires for as long as its condition holds

  // Hidden variables follow the visible ones, and are stepped with them: the integrals; MEGNO's
  // clock τ, ∫τ dln|δ| and ∫Y dτ; and the tangent vectors.
  ISOFLOW_FUNCTION constexpr int megno_at() const { return integrals; }
  ISOFLOW_FUNCTION constexpr int tangents() const { return indicators + sensitivities; }
  ISOFLOW_FUNCTION constexpr int tangent_at(int which) const {
    return integrals + (megno ? 3 : 0) + which * variables;
  }
  // The tangents of a second-order system are of second order too. Integrals and MEGNO are not.
  ISOFLOW_FUNCTION constexpr bool hides_only_tangents() const { return tangent_at(0) == 0; }
  ISOFLOW_FUNCTION constexpr int hidden() const {
    return by_quadrature ? 0 : tangent_at(tangents());
  }
  ISOFLOW_FUNCTION constexpr int quadratures() const { return by_quadrature ? integrals : 0; }

  // A member's row of accumulators starts with those, and goes on with these.
  ISOFLOW_FUNCTION constexpr int count_at() const { return tangent_at(tangents()); }
  ISOFLOW_FUNCTION constexpr int unresolved_at() const { return count_at() + counted; }
  ISOFLOW_FUNCTION constexpr int first_at() const { return unresolved_at() + 1; }
  ISOFLOW_FUNCTION constexpr int peak_at() const { return first_at() + counted; }
  ISOFLOW_FUNCTION constexpr int peak_time_at() const { return peak_at() + peaks; }
  ISOFLOW_FUNCTION constexpr int growth_at() const { return peak_time_at() + peaks; }
  ISOFLOW_FUNCTION constexpr int fli_at() const { return growth_at() + indicators; }
  ISOFLOW_FUNCTION constexpr int opened_at() const { return fli_at() + 1; }  // the transient's end
  ISOFLOW_FUNCTION constexpr int likelihood_at() const { return opened_at() + 1; }
  ISOFLOW_FUNCTION constexpr int likelihoods() const {  // with the gradient
    return data > 0 ? 1 + sensitivities : 0;
  }
  ISOFLOW_FUNCTION constexpr int accumulators() const {
    return counted + peaks + integrals + tangents() + data > 0 ? likelihood_at() + likelihoods()
                                                               : 0;
  }

  // Hidden parameters follow those that the ensemble gives: the scales of sensitivities, and these.
  ISOFLOW_FUNCTION constexpr int cells_at() const { return sensitivities; }
  ISOFLOW_FUNCTION constexpr int noise_at() const { return cells_at() + cells; }
  ISOFLOW_FUNCTION constexpr int noise_rows() const {
    return pieces ? 12 : areas ? 9 : 5;
  }  // of NoiseRow
  ISOFLOW_FUNCTION constexpr int ring_at() const { return noise_at() + noise_rows() * noises; }
  ISOFLOW_FUNCTION constexpr int modes_at() const { return ring_at() + (lagged > 0 ? 1 : 0); }

  ISOFLOW_FUNCTION constexpr int remembered() const { return lagged * (1 + tangents()); }
};

// What a stepper asks of the noise.
enum class NoiseKind { none, langevin, additive, commuting, any };

// An event that stops or acts gets a notice where it might have fired, unless the user has said.
enum class Choice { no, yes, unsaid };

// What happens at an event.
struct EventActions {
  int number;          // in the user's order
  int64_t stop_after;  // 0: never
  bool acts;
  bool logged;
  Choice on_jump = Choice::no;
  Choice at_start = Choice::no;
  bool loops = false;
};

}  // namespace isoflow::detail

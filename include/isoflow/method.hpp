// The settings of an integration.
#pragma once

#include <cstdint>
#include <isoflow/description.hpp>
#include <isoflow/kernels/abi/projection_plan.hpp>
#include <stdexcept>
#include <vector>

namespace isoflow {

/// Thrown for settings that cannot be run, before any work. The message gives the rule.
class InputError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

struct Time {
  double start = 0;
  double end = 0;                    ///< may precede `start`
  std::vector<double> outputs = {};  ///< within the span, in the order of integration
};

/// `count` times from `start` to `end`, both included exactly.
std::vector<double> evenly_spaced(double start, double end, std::int64_t count);

/// How a correction along gradients measures its own length.
enum class Metric {
  usual,      ///< euclidean in units of atol, unless the system's description asks for scaled
  euclidean,  ///< as in the paper; suits variables of like size
  scaled      ///< each variable in units taken from its own motion, so units do not matter
};

struct Projection {
  ProjectionKind kind = ProjectionKind::automatic;
  std::vector<int> invariants = {};  ///< by number; empty means all that the kind can hold
  int order = 2;                     ///< nonlinear: 1, 2 or 4
  int iterations = 1;                ///< nonlinear
  bool guard = true;                 ///< conjugate: use nonlinear where the map is ill-conditioned
  std::vector<Symmetry> symmetries = {};  ///< one per invariant, in place of the system's
  std::vector<Projection> cycle = {};     ///< alternating
  Metric metric = Metric::usual;
};

struct Method {
  double rtol = 1e-9;
  std::vector<double> atol = {1e-9};  ///< one value, or one per variable
  double step = 0;                    ///< for steppers without error control
  double first_step = 0;              ///< 0: chosen per member
  double max_step = 0;                ///< 0: no limit
  std::int64_t max_steps = 0;         ///< attempts per member; 0: ten million, or all fixed steps
  Projection projection = {};

  static Method adaptive(double tolerance, const Projection& projection = {}) {
    Method method;
    method.rtol = tolerance;
    method.atol = {tolerance};
    method.projection = projection;
    return method;
  }

  static Method fixed(double step, const Projection& projection = {}) {
    Method method;
    method.step = step;
    method.projection = projection;
    return method;
  }
};

}  // namespace isoflow

// What a system may tell the host about itself: names, symmetries and default values.
#pragma once

#include <cstdint>
#include <isoflow/kernels/abi/records.hpp>
#include <map>
#include <string>
#include <vector>

namespace isoflow {

/// H(c + e^{sA}(x − c)) = e^{ks} H(x). Whatever is left empty is found numerically.
struct Symmetry {
  std::vector<double> weights = {};    ///< A, when it is diagonal
  std::vector<double> generator = {};  ///< A in full, row by row
  std::vector<double> centre = {};     ///< c; the origin when empty
  double degree = 0;                   ///< k; measured when 0
};

struct Invariant {
  std::string name;
  Symmetry symmetry = {};    ///< in the mapped coordinates if `has_map`
  bool has_map = false;      ///< the system's `map` and `inverse` serve this invariant
  bool approximate = false;  ///< the equations conserve it only roughly, on purpose
};

struct Description {
  std::string summary;
  std::vector<std::string> variables;
  std::vector<std::string> parameters;
  std::vector<Invariant> invariants;
  std::map<std::string, std::string> defaults = {};  ///< formulas, by variable or parameter
  /// These shape the default start; no function sees them.
  std::vector<std::string> start_parameters = {};
  /// Above 0, the variables u0, u1, … are a field `u` at x = 0, Δx, 2Δx, …, and this is Δx.
  double field_spacing = 0;
  std::vector<int> automatic = {};  ///< the invariants that automatic projection holds; empty: all
  bool mixed_scales = false;        ///< its variables differ in size by orders of magnitude
};

}  // namespace isoflow

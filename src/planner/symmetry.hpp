// Scaling symmetries, found and checked through Euler's equation (A(x − c))·∇H = kH.
#pragma once

#include <isoflow/detail/planner.hpp>

namespace isoflow::detail {

// `declared` with its degree measured. Throws, naming `setting`, if it is malformed or no symmetry.
Symmetry checked_symmetry(const Survey& survey, int which, bool mapped, Symmetry declared,
                          const std::string& setting);

// The invariant's degree under a checked symmetry of another, if it is homogeneous under it.
std::optional<double> degree_under(const Survey& survey, int which, const Symmetry& symmetry);

// For each invariant, diagonal weights under which it has degree 1 and the others degree 0.
std::optional<std::vector<Symmetry>> discover_symmetries(const Survey& survey,
                                                         const std::vector<int>& invariants,
                                                         bool mapped,
                                                         const std::vector<double>& centre);

// Combines checked symmetries, one per invariant, through the inverse of their degree matrix, so
// that each again scales its own invariant alone, with degree 1. Otherwise says what is in the way.
std::optional<std::vector<Symmetry>> decouple(const Survey& survey,
                                              const std::vector<int>& invariants, bool mapped,
                                              const std::vector<Symmetry>& symmetries,
                                              std::string& obstacle);

// Throws unless the invariant's `inverse` undoes its `map`.
void check_map(const Survey& survey, int which);

inline bool has_generator(const Symmetry& symmetry) {
  return !symmetry.weights.empty() || !symmetry.generator.empty();
}

}  // namespace isoflow::detail

#include "frontend/settings/key_advice.hpp"

#include <fmt/format.h>

namespace isoflow::host {
namespace {

using KeyGroups = std::vector<std::pair<std::string, Names>>;

const std::string* group_of(const std::string& key, const KeyGroups& groups) {
  for (const auto& [group, keys] : groups) {
    if (index_of(keys, key) >= 0) return &group;
  }
  return nullptr;
}

// Our keys, and what SciPy, NumPy, diffrax and DifferentialEquations.jl call them.
const KeyGroups foreign_spellings = {{"stepper", {"method", "solver", "integrator", "alg"}},
                                     {"tolerance", {"tol"}},
                                     {"rtol", {"reltol"}},
                                     {"atol", {"abstol"}},
                                     {"step", {"dt", "step_size"}},
                                     {"time", {"t_span", "tspan"}},
                                     {"start", {"t0"}},
                                     {"end", {"t1", "t_end"}},
                                     {"outputs", {"t_eval", "saveat"}},
                                     {"size", {"n", "members", "samples"}},
                                     {"values", {"y0", "u0", "initial"}},
                                     {"grid", {"linspace"}},
                                     {"normal", {"gaussian"}},
                                     {"equations", {"rhs"}},
                                     {"hamiltonian", {"H"}},
                                     {"stop", {"terminal"}}};

const KeyGroups key_homes = {
    {"", {"time", "ensemble", "methods", "reference", "save"}},
    {"system",
     {"variables", "equations", "coordinates", "momenta", "hamiltonian", "parameters", "define",
      "invariants", "observables", "events", "summaries", "indicators", "sensitivities", "tables"}},
    {"time", {"start", "end", "outputs", "transient"}},
    {"ensemble", {"size", "seed", "values", "file", "from", "keep", "repeat", "sampling"}},
    {"methods[0]",
     {"stepper", "tolerance", "rtol", "atol", "step", "first_step", "max_step", "max_steps",
      "precision", "projection"}}};

}  // namespace

std::string advice_on_key(const std::string& key, const std::string& path, const Names& known) {
  if (index_of(known, key + "s") >= 0) return suggestion(key, known);
  const std::string* ours = group_of(key, foreign_spellings);
  const std::string& meant = ours != nullptr ? *ours : key;
  if (index_of(known, meant) >= 0) return suggestion(meant, known);
  if (const std::string* home = group_of(meant, key_homes); home != nullptr && *home != path) {
    return home->empty() ? fmt::format("; {} belongs at the top level", in_quotes(meant))
                         : fmt::format("; did you mean {}.{}?", *home, meant);
  }
  const bool may_be_a_value =
      (path.empty() || path == "ensemble") && nearest_name(key, known) == nullptr;
  return (may_be_a_value ? " (variables and parameters are set in ensemble.values)" : "") +
         suggestion(key, known);
}

}  // namespace isoflow::host

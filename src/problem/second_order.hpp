#pragma once

#include <optional>

#include "problem/formulas.hpp"

namespace isoflow::host {

// Which variables are momenta, if every rate depends only on variables of the other kind.
std::optional<std::vector<bool>> find_momenta(const Formulas& system);

// Whether a system is q′ = A·p, p′ = f(t, q), with a matrix A that is constant for each member.
struct SecondOrderForm {
  std::vector<bool> momenta;
  std::string obstacle;  // empty if it is
};

SecondOrderForm find_second_order_form(const Formulas& system,
                                       const std::vector<std::string>& variables);

}  // namespace isoflow::host

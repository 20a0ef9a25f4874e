#pragma once

#include <isoflow/systems/basics.hpp>

namespace isoflow::systems {

/// State (x, y, z); parameters (sigma, rho, beta).
struct Lorenz {
  static constexpr int variables = 3;
  static constexpr int parameters = 3;

#ifndef ISOFLOW_STANDALONE_KERNEL
  static Description describe() {
    return {"Lorenz's convection model; chaotic at the default parameters",
            {"x", "y", "z"},
            {"sigma", "rho", "beta"},
            {},
            {{"x", "1"}, {"y", "0"}, {"z", "0"}, {"sigma", "10"}, {"rho", "28"}, {"beta", "8/3"}}};
  }
#endif

  template <class T>
  ISOFLOW_FUNCTION void rhs(T /*t*/, const T* x, const T* p, T* dx) const {
    dx[0] = p[0] * (x[1] - x[0]);
    dx[1] = x[0] * (p[1] - x[2]) - x[1];
    dx[2] = x[0] * x[1] - p[2] * x[2];
  }
};

}  // namespace isoflow::systems

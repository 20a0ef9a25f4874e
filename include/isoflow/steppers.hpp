// The steppers, to pass as `integrate<Rk4>(...)`. docs/methods.md compares them.
#pragma once

#include <isoflow/kernels/steppers/dop853.hpp>
#include <isoflow/kernels/steppers/fixed_runge_kutta.hpp>
#include <isoflow/kernels/steppers/gauss.hpp>
#include <isoflow/kernels/steppers/nystrom.hpp>
#include <isoflow/kernels/steppers/rk45.hpp>
#include <isoflow/kernels/steppers/suzuki8.hpp>
#include <isoflow/kernels/steppers/verner9.hpp>
#include <tuple>

namespace isoflow {

// NOLINTBEGIN(misc-unused-using-decls)
using detail::Dop853;
using detail::Euler;
using detail::Gauss4;
using detail::Gauss6;
using detail::Ps49;
using detail::Rk2;
using detail::Rk4;
using detail::Rk45;
using detail::Rkn12;
using detail::Rkn8;
using detail::Suzuki8;
using detail::Suzuki8Adaptive;
using detail::Verner9;
// NOLINTEND(misc-unused-using-decls)

namespace detail {
using AllSteppers = std::tuple<Dop853, Verner9, Rkn8, Rkn12, Rk45, Euler, Rk2, Rk4, Gauss4, Gauss6,
                               Ps49, Suzuki8, Suzuki8Adaptive>;
}  // namespace detail

}  // namespace isoflow

// A system bound to a shape, a scalar and one member's parameters: all that numerics see of it.
#pragma once

#include <isoflow/kernels/dual.hpp>
#include <isoflow/kernels/system_traits.hpp>

namespace isoflow::detail {

// One row of a block, which passes for a pointer.
template <class T, class Block>
struct Row {
  Block block;
  // NOLINTBEGIN(google-explicit-constructor)
  ISOFLOW_FUNCTION operator T*() { return block[0]; }
  ISOFLOW_FUNCTION operator const T*() const { return block[0]; }
  // NOLINTEND(google-explicit-constructor)
};

template <class SystemType, class Shape, class T>
struct Model : Shape {
  using System = SystemType;
  using Scalar = T;
  using Mask = MaskOf<T>;
  using Wide = WideOf<T>;
  static constexpr bool large = is_large<System>;
  static constexpr int invariants = invariant_count<System>;
  static constexpr int events = event_count<System>;

  const System* system;
  const T* p;

  template <int Rows>
  ISOFLOW_FUNCTION auto vectors() {
    return Shape::template block<T, Rows>();
  }

  template <class Element = T>
  ISOFLOW_FUNCTION auto vector() {
    return row<Element>([&] { return Shape::template block<Element, 1>(); });
  }

  template <class Element = T>
  ISOFLOW_FUNCTION auto parameter_vector() {
    return row<Element>([&] { return Shape::template block<Element, 1>(parameter_length()); });
  }

  template <class Visit>
  ISOFLOW_FUNCTION void for_each_parameter(Visit visit) const {
    if constexpr (large) {
      Shape::for_each(parameter_count(*system), visit);
    } else {
      FixedShape<fixed_parameters<System>>{}.for_each(visit);
    }
  }

  ISOFLOW_FUNCTION void copy(const T* from, T* to) const {
    Shape::for_each([&](int i) { to[i] = from[i]; });
  }

  ISOFLOW_FUNCTION void copy_where(const Mask& mask, const T* from, T* to) const {
    Shape::for_each([&](int i) { to[i] = select(mask, from[i], to[i]); });
  }

  ISOFLOW_FUNCTION void rhs(const T& t, const T* x, T* dx) const {
    call([&](auto... team) { system->rhs(team..., t, x, p, dx); });
  }

  // The positions' or the momenta's half of rhs; the other half of dx is left undefined. A small
  // system needs no such functions: once rhs is inlined, the unused half is dead code.
  template <bool Momenta>
  ISOFLOW_FUNCTION void half_rhs(const T& t, const T* x, T* dx) const {
    if constexpr (!provides<LargeForce, System>) {
      rhs(t, x, dx);
    } else if constexpr (Momenta) {
      call([&](auto team) { system->force(team, t, x, p, dx); });
    } else {
      call([&](auto team) { system->velocity(team, t, x, p, dx); });
    }
  }

  ISOFLOW_FUNCTION bool is_momentum(int i) const {
    if constexpr (provides<MomentumTest, System>) {
      return System::is_momentum(i);
    } else {
      return 2 * i >= Shape::size();
    }
  }

  ISOFLOW_FUNCTION T invariant(int which, const T& t, const T* x) const {
    T value;
    call([&](auto... team) { value = system->invariant(team..., which, t, x, p); });
    return value;
  }

  // Returns the invariant's value too, since the two share most of their terms.
  ISOFLOW_FUNCTION T gradient(int which, const T& t, const T* x, T* slope) const {
    if constexpr (has_gradient<System>) {
      T value;
      call([&](auto... team) { value = system->gradient(team..., which, t, x, p, slope); });
      return value;
    } else {
      return Model(*this).differentiate(which, t, x, slope);
    }
  }

  ISOFLOW_FUNCTION T target([[maybe_unused]] int which, [[maybe_unused]] const T& t,
                            const T& initial) const {
    if constexpr (has_target<System>) {
      return system->target(which, t, initial, p);
    } else {
      return initial;
    }
  }

 private:
  // Builds the row in place: copying it would read storage that is not yet initialised.
  template <class Element, class Allocate>
  ISOFLOW_FUNCTION static auto row(Allocate allocate) {
    return Row<Element, decltype(allocate())>{allocate()};
  }

  ISOFLOW_FUNCTION auto parameter_length() const {
    if constexpr (large) {
      return parameter_count(*system);
    } else {
      return Constant<fixed_parameters<System>>{};
    }
  }

  // A large system's functions take the shape, and read components that other threads wrote.
  template <class Call>
  ISOFLOW_FUNCTION void call(Call function) const {
    if constexpr (large) {
      Shape::sync();
      function(static_cast<const Shape&>(*this));
      Shape::sync();
    } else {
      function();
    }
  }

  // One pass per component; the compiler shares the values between unrolled passes.
  ISOFLOW_FUNCTION T differentiate(int which, const T& t, const T* x, T* slope) {
    using D = autodiff::Dual<T>;
    auto state = vector<D>();
    auto constants = parameter_vector<D>();
    for_each_parameter([&](int i) { constants[i] = D(p[i], T(0)); });
    D value(0);
    const auto pass = [&](int along) {
      Shape::for_each([&](int i) { state[i] = D(x[i], T(i == along ? 1 : 0)); });
      call([&](auto... team) {
        value = system->invariant(team..., which, D(t, T(0)), static_cast<const D*>(state),
                                  static_cast<const D*>(constants));
      });
      Shape::once([&] { slope[along] = value.slope; });
    };
    if constexpr (large) {
      for (int along = 0; along < Shape::size(); ++along) pass(along);
      Shape::sync();
    } else {
      Shape::for_each(pass);
    }
    return value.value;
  }
};

// State vectors as arguments. The scalar comes from the model, so rows convert to them.
template <class M>
using In = const typename M::Scalar*;
template <class M>
using Out = typename M::Scalar*;

// Scalars of arena that a member of a large system needs at most: two members (one being started),
// the stages, the interpolant, a projection with every gradient, and the system's own work space,
// twice over in case it is differentiated.
template <class System>
std::size_t arena_scalars(const System& system, [[maybe_unused]] bool serial = true) {
  if constexpr (is_large<System>) {
    const int projection = invariant_count<System> > 0 ? invariant_count<System> + 5 : 0;
    const int differentiation =
        has_gradient<System> || invariant_count<System> == 0 ? 0 : 2 + work_vectors<System>;
    const int vectors = 6 + 17 + 8 + 1 + projection + work_vectors<System> + differentiation;
    return static_cast<std::size_t>(vectors) * padded_length(system.variables, serial) +
           5 * static_cast<std::size_t>(padded_length(parameter_count(system), serial));
  } else {
    return 0;
  }
}

// For one thread on its own; `arena` holds arena_scalars(system) of T.
template <class Loops = SerialLoops, class T, class System>
ISOFLOW_FUNCTION auto serial_model(const System& system, [[maybe_unused]] T* arena) {
  if constexpr (is_large<System>) {
    using Shape = ArenaShape<Loops>;
    return Model<System, Shape, T>{Shape{{}, system.variables, reinterpret_cast<char*>(arena)},
                                   &system, nullptr};
  } else {
    return Model<System, FixedShape<System::variables>, T>{{}, &system, nullptr};
  }
}

}  // namespace isoflow::detail

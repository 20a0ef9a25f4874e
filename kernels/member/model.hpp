// A system bound to a shape, a scalar and one member's parameters: all that numerics see of it.
#pragma once

#include <isoflow/kernels/base/dual.hpp>
#include <isoflow/kernels/features/all.hpp>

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

template <class Field>
inline constexpr bool is_row = false;
template <class T, class Block>
inline constexpr bool is_row<Row<T, Block>> = true;

template <class SystemType, class Shape, class T, class RecipeType = NoStepping>
struct Model : Shape, FeatureFacts<SystemType, RecipeType> {
  using System = SystemType;
  using Stepper = typename RecipeType::Stepper;
  using Scalar = T;
  using Mask = MaskOf<T>;
  using Wide = WideOf<T>;
  using WideMask = MaskOf<Wide>;
  using Time = conditional_t<takes_wide_time<System> != 0, Wide, T>;  // as the system takes it
  static constexpr bool large = is_large<System>;
  static constexpr int hidden = is_void_v<Stepper> ? 0 : hidden_count<System>;
  ISOFLOW_FUNCTION static constexpr Extras extras() { return extras_of<System>(); }
  ISOFLOW_FUNCTION static constexpr bool needs(Needs part) {
    return (RecipeType::needs & part) != 0;
  }

  const System* system;
  const T* p;

  // The same without the hidden variables, which outputs and projections never see.
  ISOFLOW_FUNCTION decltype(auto) visible() const {
    if constexpr (hidden == 0) {
      return *this;
    } else if constexpr (Shape::in_arena) {
      Model seen = *this;
      seen.components = system->variables;
      return seen;
    } else {
      return Model<System, FixedShape<System::variables>, T, RecipeType>{{}, {}, system, p};
    }
  }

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
    if constexpr (Shape::in_arena) {
      Shape::for_each(parameter_count(*system), visit);
    } else {
      FixedShape<stored_parameters<System>>{}.for_each(visit);
    }
  }

  // Those that come from the ensemble. The hidden ones follow them.
  template <class Load>
  ISOFLOW_FUNCTION void for_each_given_parameter(Load load) const {
    for_each_parameter([&](int i) {
      if (hidden_parameters<System> == 0 || i < given_parameters()) load(i);
    });
  }
  ISOFLOW_FUNCTION int given_parameters() const {
    return parameter_count(*system) - hidden_parameters<System>;
  }
  ISOFLOW_FUNCTION int first_mode() const { return parameter_count(*system) - mode_count<System>; }

  // Picks the branch of every switch that holds at this point, on the wanted lanes.
  ISOFLOW_FUNCTION void set_modes([[maybe_unused]] const Time& t, [[maybe_unused]] const T* x,
                                  [[maybe_unused]] const Mask& wanted,
                                  [[maybe_unused]] T* parameters) const {
    if constexpr (mode_count<System> != 0) {
      Shape::once([&] {
        Array<T, mode_count<System>> fresh;
        system->mode_values(t, x, p, fresh.data);
        T* modes = parameters + first_mode();
        for (int i = 0; i < mode_count<System>; ++i) modes[i] = select(wanted, fresh[i], modes[i]);
      });
    }
  }

  ISOFLOW_FUNCTION void copy(const T* from, T* to) const {
    Shape::for_each([&](int i) { to[i] = from[i]; });
  }

  ISOFLOW_FUNCTION void copy_where(const Mask& mask, const T* from, T* to) const {
    Shape::for_each([&](int i) { to[i] = select(mask, from[i], to[i]); });
  }

  ISOFLOW_FUNCTION void rhs(const Time& t, const T* x, T* dx) const {
    if constexpr (hidden > 0 && adds_hidden_rates<System>) {
      visible().write([&](auto... team) { system->rhs(team..., t, x, p, dx); });
      write([&](auto... team) { system->hidden_rates(team..., t, x, p, dx); });
    } else {
      write([&](auto... team) { system->rhs(team..., t, x, p, dx); });
    }
  }

  // The positions' or the momenta's half of rhs; the other half of dx is left undefined. A small
  // system needs no such functions: once rhs is inlined, the unused half is dead code.
  template <bool Momenta>
  ISOFLOW_FUNCTION void half_rhs(const Time& t, const T* x, T* dx) const {
    if constexpr (has_half_rates<System> != 0) {
      write([&](auto... team) {
        if constexpr (Momenta) {
          system->momentum_rates(team..., t, x, p, dx);
        } else {
          system->position_rates(team..., t, x, p, dx);
        }
      });
    } else if constexpr (!provides<LargeForce, System>) {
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

  // visit(i) for the momenta, or for the positions.
  template <bool Momenta, class Visit>
  ISOFLOW_FUNCTION void for_each_of(Visit visit) const {
    const auto in_half = [&](int j) { visit(Momenta ? j + Shape::size() / 2 : j); };
    if constexpr (provides<MomentumTest, System> || !Shape::serial) {
      Shape::for_each([&](int i) {
        if (is_momentum(i) == Momenta) visit(i);
      });
    } else if constexpr (Shape::in_arena) {
      Shape::for_each(Shape::size() / 2, in_half);
    } else {
      FixedShape<System::variables / 2>{}.for_each(in_half);
    }
  }

  ISOFLOW_FUNCTION T invariant(int which, const Time& t, const T* x) const {
    T value;
    call([&](auto... team) { value = system->invariant(team..., which, t, x, p); });
    return value;
  }

  // Returns the invariant's value too, since the two share most of their terms.
  ISOFLOW_FUNCTION T gradient(int which, const Time& t, const T* x, T* slope) const {
    if constexpr (has_gradient<System>) {
      T value;
      write([&](auto... team) { value = system->gradient(team..., which, t, x, p, slope); });
      if constexpr (!large && !Shape::serial) value = invariant(which, t, x);
      return value;
    } else {
      return Model(*this).differentiate(which, t, x, slope);
    }
  }

  ISOFLOW_FUNCTION T target([[maybe_unused]] int which, [[maybe_unused]] const Time& t,
                            const T& initial) const {
    if constexpr (has_target<System>) {
      return system->target(which, t, initial, p);
    } else {
      return initial;
    }
  }

  // How fast the invariant leaves its target, along the flow f.
  ISOFLOW_FUNCTION T drift(int which, const Time& t, const T* x, const T* f,
                           const T& initial) const {
    using D = autodiff::Dual<T>;
    Model scratch = *this;
    Shape::sync();  // these rows have another stride than the arena's last users
    auto state = scratch.template vector<D>();
    auto constants = scratch.template parameter_vector<D>();
    Shape::for_each([&](int i) { state[i] = D(x[i], f[i]); });
    for_each_parameter([&](int i) { constants[i] = D(p[i], T(0)); });
    const D time(convert<T>(t), T(1));
    D gap;
    scratch.call([&](auto... team) {
      gap = system->invariant(team..., which, time, static_cast<const D*>(state),
                              static_cast<const D*>(constants));
      if constexpr (has_target<System>)
        gap -= system->target(which, time, D(initial, T(0)), static_cast<const D*>(constants));
    });
    return gap.slope;
  }

  // Calls one of the system's functions, which may read components that other threads wrote. Those
  // of a large system take the shape.
  template <class Call>
  ISOFLOW_FUNCTION void call(Call function) const {
    Shape::sync();
    if constexpr (large) {
      function(static_cast<const Shape&>(*this));
    } else {
      function();
    }
    Shape::sync();
  }

  // The same for one that writes a vector. A system that knows nothing of teams gets one thread.
  template <class Call>
  ISOFLOW_FUNCTION void write(Call function) const {
    if constexpr (large) {
      call(function);
    } else {
      Shape::once(function);
    }
  }

  ISOFLOW_FUNCTION void event_values(const Time& t, const T* x, T* values) const {
    call([&](auto... /*team*/) { system->event_values(t, x, p, values); });
  }

  // Along the rates f.
  ISOFLOW_FUNCTION void event_rates(const Time& t, const T* x, const T* f, T* rates) const {
    call([&](auto... /*team*/) { system->event_rates(t, x, f, p, rates); });
  }

  ISOFLOW_FUNCTION void peak_values(const Time& t, const T* x, T* values) const {
    call([&](auto... /*team*/) { system->peak_values(t, x, p, values); });
  }

 private:
  // Builds the row in place: copying it would read storage that is not yet initialised.
  template <class Element, class Allocate>
  ISOFLOW_FUNCTION static auto row(Allocate allocate) {
    return Row<Element, decltype(allocate())>{allocate()};
  }

  ISOFLOW_FUNCTION auto parameter_length() const {
    if constexpr (Shape::in_arena) {
      return parameter_count(*system);
    } else {
      return Constant<stored_parameters<System>>{};
    }
  }

  // One pass per component; the compiler shares the values between unrolled passes.
  ISOFLOW_FUNCTION T differentiate(int which, const Time& t, const T* x, T* slope) {
    using D = autodiff::Dual<T>;
    Shape::sync();  // these rows have another stride than the arena's last users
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
    if constexpr (Shape::in_arena) {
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

// Scalars of arena for `vectors` states and `parameter_sets` rows of parameters, and for whatever
// one call of the system takes besides.
template <class System>
size_t arena_scalars(const System& system, int vectors, int parameter_sets, bool serial) {
  constexpr bool differentiated =
      invariant_count < System >> 0 && !(has_gradient<System> && has_certain_invariants<System>);
  // Dual numbers take two scalars each.
  const int own = differentiated ? 2 + 2 * work_vectors<System> : work_vectors<System>;
  return static_cast<size_t>(vectors + own) *
             padded_length(system.variables + hidden_count<System>, serial) +
         static_cast<size_t>(parameter_sets + (differentiated ? 2 : 0)) *
             padded_length(parameter_count(system), serial);
}

// Bytes that `body` takes from a worker's arena, as its `vectors` and `members` declare.
template <class M, class Body>
size_t arena_bytes([[maybe_unused]] const typename M::System& system) {
  if constexpr (M::in_arena) {
    return sizeof(typename M::Scalar) *
           arena_scalars(system, Body::template vectors<M>, Body::members, M::serial);
  } else {
    return 0;
  }
}

// For one thread on its own. Only a large system uses the arena.
template <class T, class RecipeType = NoStepping, class Loops = SerialLoops, class System>
ISOFLOW_FUNCTION auto serial_model(const System& system, [[maybe_unused]] char* arena = nullptr,
                                   [[maybe_unused]] size_t bytes = 0) {
  constexpr int hidden = is_void_v<typename RecipeType::Stepper> ? 0 : hidden_count<System>;
  if constexpr (is_large<System>) {
    using Shape = ArenaShape<Loops>;
    return Model<System, Shape, T, RecipeType>{
        Shape{{}, system.variables + hidden, arena, arena + bytes}, {}, &system, nullptr};
  } else {
    return Model<System, FixedShape<System::variables + hidden>, T, RecipeType>{
        {}, {}, &system, nullptr};
  }
}

}  // namespace isoflow::detail

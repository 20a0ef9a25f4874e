// Visits every field of a member's state, so that none is lost when the member is moved.
//
// A struct of state has no list of its fields. It declares their number as `fields`, and is taken
// apart by a structured binding, which does not compile if that number is wrong.
#pragma once

#include <isoflow/kernels/base/shape.hpp>

namespace isoflow::detail {

// A field that a kernel may not need. It is then never copied, and so takes no register.
template <bool Used, class Field>
struct IfUsed {
  Field value;
  ISOFLOW_FUNCTION Field& operator*() { return value; }
  ISOFLOW_FUNCTION const Field& operator*() const { return value; }
  ISOFLOW_FUNCTION Field* operator->() { return &value; }
  ISOFLOW_FUNCTION const Field* operator->() const { return &value; }
};

template <class State, class = void>
inline constexpr int field_count = 0;
template <class State>
inline constexpr int field_count<State, enable_if_t<(State::fields > 0)>> = State::fields;

template <class Visit>
struct FieldWalk {
  Visit& visit;

  template <class Field, int Count>
  ISOFLOW_FUNCTION void operator()(const Array<Field, Count>& a, Array<Field, Count>& b) const {
    if constexpr (Count > 0) FixedShape<Count>{}.for_each([&](int i) { visit(a[i], b[i]); });
  }

  template <bool Used, class Field>
  ISOFLOW_FUNCTION void operator()([[maybe_unused]] const IfUsed<Used, Field>& a,
                                   [[maybe_unused]] IfUsed<Used, Field>& b) const {
    if constexpr (Used) (*this)(*a, *b);
  }

  template <class State>
  ISOFLOW_FUNCTION void operator()(const State& a, State& b) const {
    constexpr int count = field_count<State>;
    static_assert(count <= 9, "group some of the fields in a struct of their own");
    if constexpr (count == 0) {
      visit(a, b);
    } else if constexpr (count == 1) {
      const auto& [a0] = a;
      auto& [b0] = b;
      both(a0, b0);
    } else if constexpr (count == 2) {
      const auto& [a0, a1] = a;
      auto& [b0, b1] = b;
      both(a0, b0, a1, b1);
    } else if constexpr (count == 3) {
      const auto& [a0, a1, a2] = a;
      auto& [b0, b1, b2] = b;
      both(a0, b0, a1, b1, a2, b2);
    } else if constexpr (count == 4) {
      const auto& [a0, a1, a2, a3] = a;
      auto& [b0, b1, b2, b3] = b;
      both(a0, b0, a1, b1, a2, b2, a3, b3);
    } else if constexpr (count == 5) {
      const auto& [a0, a1, a2, a3, a4] = a;
      auto& [b0, b1, b2, b3, b4] = b;
      both(a0, b0, a1, b1, a2, b2, a3, b3, a4, b4);
    } else if constexpr (count == 6) {
      const auto& [a0, a1, a2, a3, a4, a5] = a;
      auto& [b0, b1, b2, b3, b4, b5] = b;
      both(a0, b0, a1, b1, a2, b2, a3, b3, a4, b4, a5, b5);
    } else if constexpr (count == 7) {
      const auto& [a0, a1, a2, a3, a4, a5, a6] = a;
      auto& [b0, b1, b2, b3, b4, b5, b6] = b;
      both(a0, b0, a1, b1, a2, b2, a3, b3, a4, b4, a5, b5, a6, b6);
    } else if constexpr (count == 8) {
      const auto& [a0, a1, a2, a3, a4, a5, a6, a7] = a;
      auto& [b0, b1, b2, b3, b4, b5, b6, b7] = b;
      both(a0, b0, a1, b1, a2, b2, a3, b3, a4, b4, a5, b5, a6, b6, a7, b7);
    } else if constexpr (count == 9) {
      const auto& [a0, a1, a2, a3, a4, a5, a6, a7, a8] = a;
      auto& [b0, b1, b2, b3, b4, b5, b6, b7, b8] = b;
      both(a0, b0, a1, b1, a2, b2, a3, b3, a4, b4, a5, b5, a6, b6, a7, b7, a8, b8);
    }
  }

 private:
  template <class Field, class... Others>
  ISOFLOW_FUNCTION void both(const Field& a, Field& b, Others&... others) const {
    (*this)(a, b);
    if constexpr (sizeof...(Others) > 0) both(others...);
  }
};

// visit(a's, b's) for each number or vector in use.
template <class State, class Visit>
ISOFLOW_FUNCTION void for_each_field(const State& a, State& b, Visit visit) {
  FieldWalk<Visit>{visit}(a, b);
}

template <class State>
ISOFLOW_FUNCTION void clear_fields(State& state) {
  for_each_field(state, state, [](const auto& /*same*/, auto& field) { field = 0; });
}

}  // namespace isoflow::detail

// The text of a generated struct's members.
#pragma once

#include "codegen/emit_loops.hpp"
#include "problem/formulas.hpp"

namespace isoflow::host {

// What a function returns and what it writes to `out`, for one value of `which`.
struct Case {
  NodeId result;
  Nodes outputs;
};

// Of a function that writes values at a point.
std::string signature_of(const char* name);

class FunctionWriter {
 public:
  enum class Calls { always, sometimes, seldom };

  // With `loops`, alike expressions become loops, and the rest are dealt out to a team's `warps`.
  FunctionWriter(Formulas& system, const detail::Extras& extras, bool loops, int warps)
      : system_(system), extras_(extras), loops_(loops), warps_(warps) {}

  std::string text;
  int scratch = 0;        // scalars that a function takes from the arena, at most
  int stack_scratch = 0;  // and from the stack

  void constant(const char* name, std::size_t value);
  // One thread runs it, or each by itself.
  void function(const std::string& signature, const std::vector<Case>& cases);
  void function_if_any(const char* name, const Nodes& outputs);
  // A function of `which` that returns one of the values.
  void list(const char* declaration, const std::vector<std::string>& values);
  // A function that returns the address of these numbers.
  void table(const char* name, const std::vector<int>& numbers);
  // A large system's takes a team. `out` must lie apart from what it reads. A long one that is
  // seldom called is compiled with less care.
  void shared_function(const std::string& signature, const std::vector<Case>& cases,
                       Calls calls = Calls::always);
  // Written out, from any graph. If `out` is apart from the inputs, results go there at once.
  void plain_function(const std::string& signature, const std::vector<Case>& cases, Graph& graph,
                      bool is_apart = false);

  InputNames input_names() const;

 private:
  Place place_of(Input input) const;
  bool wants_loops(const std::vector<Case>& cases) const;
  void looped_function(const std::string& signature, const std::vector<Case>& cases, Calls calls,
                       bool takes_team = false);
  void define(const char* parameters, const std::string& signature,
              const std::vector<std::string>& bodies, const char* annotation);

  Formulas& system_;
  const detail::Extras& extras_;
  bool loops_;
  int warps_;
};

}  // namespace isoflow::host

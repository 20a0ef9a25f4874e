// Solves a Problem for one batch of members after another. Link isoflow::run; this header needs no
// Kokkos.
#pragma once

#include <isoflow/context.hpp>
#include <isoflow/method.hpp>
#include <isoflow/problem.hpp>
#include <isoflow/records.hpp>

namespace isoflow {

struct Stepping {
  std::string stepper = "auto";  ///< or any from `isoflow list`
  Method method = {};
  int order = 0;  ///< of taylor; 0: chosen from the tolerance
  bool single_precision = false;
};

/// One variable's start, or one parameter, for each member of a batch. It copies no array.
struct Values {
  Values(std::string of, double for_all) : name(std::move(of)), number(for_all) {}
  /// Member i has first[i·apart].
  Values(std::string of, const double* first, std::int64_t apart)
      : name(std::move(of)), data(first), stride(apart) {}
  Values(std::string of, const std::vector<double>& each)
      : name(std::move(of)),
        data(each.data()),
        stride(1),
        size(static_cast<std::int64_t>(each.size())) {}
  Values(std::string of, std::vector<double>&& each) = delete;

  std::string name;
  const double* data = nullptr;
  std::int64_t stride = 0;
  std::int64_t size = -1;  ///< of the array, where that is known
  double number = 0;
};

struct Batch {
  std::int64_t members = 1;
  std::vector<Values> values = {};
  /// A member's draws depend on the seed and on its number alone. The numbers count from `first`,
  /// unless there is one for each member at `numbers`.
  std::uint64_t seed = 0;
  std::int64_t first = 0;
  const std::int64_t* numbers = nullptr;
};

/// A row to a member, in the order of the batch.
struct Solution {
  std::vector<MemberRecord> members;
  std::vector<double> initial;        ///< members × variables
  std::vector<double> parameters;     ///< members × parameters
  std::vector<double> final;          ///< members × variables
  std::vector<double> trajectories;   ///< members × outputs × variables
  std::vector<double> observables;    ///< members × outputs × observables
  std::vector<double> quantities;     ///< members × Solver::quantities()
  std::vector<double> sensitivities;  ///< members × variables × their names
  std::vector<Event> events;          ///< a member is known by its row
  std::vector<std::string> warnings;
  std::vector<double> gradient = {};  ///< of the log-likelihood: members × sensitivities
  std::vector<double> trajectory_sensitivities =
      {};  ///< members × outputs × variables × their names
  std::vector<double> quantity_sensitivities = {};  ///< members × quantities × their names
};

/// One call at a time; give each thread a solver of its own. They share their compiled kernels.
class Solver {
 public:
  /// Checks the problem, and throws InputError. The first call plans and compiles it.
  Solver(const Problem& problem, const Time& time, const Stepping& stepping,
         const Context& context);
  Solver(Solver&& other) noexcept;
  Solver& operator=(Solver&& other) noexcept;
  ~Solver();

  const std::vector<std::string>& variables() const;
  const std::vector<std::string>& parameters() const;
  /// The observables at the end, the summaries and the indicators.
  const std::vector<std::string>& quantities() const;

  /// Throws InputError or Cancelled, and stays usable. A failed member only gets a status.
  Solution solve(const Batch& batch);
  /// The same, in the memory that `solution` has from an earlier call.
  void solve(const Batch& batch, Solution& solution);

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace isoflow

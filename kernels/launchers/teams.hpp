// A team per member, for large states on a GPU: components are spread over the team's threads and
// vectors live in its scratch memory. Every thread keeps its own copy of the member's scalars; they
// stay equal because each reduction hands all threads the same bits.
#pragma once

#include <isoflow/kernels/launchers/workers.hpp>
#include <isoflow/kernels/step_loop.hpp>

namespace isoflow::detail {

template <class Team>
struct TeamLoops {
  static constexpr bool serial = false;
  const Team* handle;

  template <class Visit>
  ISOFLOW_FUNCTION void for_each(int count, Visit visit) const {
    Kokkos::parallel_for(Kokkos::TeamThreadRange(*handle, count), visit);
  }
  template <class Term>
  ISOFLOW_FUNCTION auto sum(int count, Term term) const {
    using T = decltype(term(0));
    if constexpr (std::is_arithmetic_v<T>) {
      return reduce<T>(count, term);
    } else {  // a dual number, which Kokkos cannot reduce
      using Part = decltype(T::value);
      return T(reduce<Part>(count, [&](int i) { return term(i).value; }),
               reduce<Part>(count, [&](int i) { return term(i).slope; }));
    }
  }
  template <class Action>
  ISOFLOW_FUNCTION void once(Action action) const {
    handle->team_barrier();
    if (handle->team_rank() == 0) action();
    handle->team_barrier();
  }
  ISOFLOW_FUNCTION void sync() const { handle->team_barrier(); }

 private:
  template <class T, class Term>
  ISOFLOW_FUNCTION T reduce(int count, Term term) const {
    T total(0);
    Kokkos::parallel_reduce(
        Kokkos::TeamThreadRange(*handle, count), [&](int i, T& partial) { partial += term(i); },
        total);
    return total;
  }
};

template <class T, class Exec, class System, class Body>
struct TeamWorker {
  using Team = typename Kokkos::TeamPolicy<Exec>::member_type;
  System system;
  Body body;
  int level;
  std::size_t bytes;

  KOKKOS_INLINE_FUNCTION void operator()(const Team& team) const {
    using Shape = ArenaShape<TeamLoops<Team>>;
    char* arena =
        static_cast<char*>(team.team_scratch(level).get_shmem_aligned(bytes, sizeof(double)));
    body(Model<System, Shape, T>{Shape{{&team}, system.variables, arena}, &system, nullptr},
         team.league_rank());
  }
};

// body(model, team's number). A `team_size` of 0 leaves the choice to this function.
template <class T, class Exec, class System, class Body>
void run_teams(const char* label, const Exec& exec, const System& system, std::int64_t teams,
               const Body& body, int team_size = 0) {
  using Policy = Kokkos::TeamPolicy<Exec>;
  const std::size_t bytes = arena_scalars(system, false) * sizeof(T);
  const std::size_t request = bytes + sizeof(double);
  const auto limit = [](int level) {
    return static_cast<std::size_t>(Policy::scratch_size_max(level));
  };
  const int level = request <= limit(0) ? 0 : 1;
  if (request > limit(level)) {
    throw InputError("a member of this system needs " + std::to_string(request) +
                     " bytes of scratch memory, and the device gives a team at most " +
                     std::to_string(limit(level)));
  }
  const TeamWorker<T, Exec, System, Body> worker{system, body, level, bytes};
  const auto policy = [&](int size) {
    Policy sized(exec, static_cast<int>(teams), size);
    sized.set_scratch_size(level, Kokkos::PerTeam(request));
    return sized;
  };
  if (team_size == 0) {
    // It depends on the system alone, because the order of a team's sums depends on it.
    team_size = runs_on_host<Exec> ? 1 : 32;
    const int most =
        std::min(256, policy(team_size).team_size_max(worker, Kokkos::ParallelForTag{}));
    while (!runs_on_host<Exec> && team_size < system.variables && 2 * team_size <= most)
      team_size *= 2;
  }
  Kokkos::parallel_for(label, policy(team_size), worker);
  exec.fence();
}

template <class Stepper, class Stored>
struct WholeMember {
  Job<Stored> job;

  template <class M>
  ISOFLOW_FLATTEN ISOFLOW_FUNCTION void operator()(M model, std::int64_t index) const {
    Member<M> member(model);
    start<Stepper>(model, job, member, index, true);
    while (member.running()) attempt<Stepper, false>(model, job, member);
    retire<Stepper>(model, job, member, 0);
  }
};

template <class Stepper, class Real, class Exec, class System, class Stored>
void launch_teams(const Exec& exec, const System& system, const Job<Stored>& job,
                  int team_size = 0) {
  static_assert(is_large<System>, "isoflow: only a large system can be spread over a team");
  run_teams<Real>("isoflow::teams", exec, system, job.members, WholeMember<Stepper, Stored>{job},
                  team_size);
}

}  // namespace isoflow::detail

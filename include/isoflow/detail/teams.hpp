// A team per member, for large states on a GPU: components are spread over the team's threads and
// vectors live in its scratch memory. Every thread keeps its own copy of the member's scalars; they
// stay equal because each reduction hands all threads the same bits.
#pragma once

#include <isoflow/detail/tasks.hpp>
#include <isoflow/method.hpp>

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
  ISOFLOW_FUNCTION static void overflow() { SerialLoops::overflow(); }

 private:
  template <class T, class Term>
  ISOFLOW_FUNCTION T reduce(int count, Term term) const {
    T total(0);
    Kokkos::parallel_reduce(
        Kokkos::TeamThreadRange(*handle, count), [&](int i, T& partial) { partial += term(i); },
        total);
    // Before Kokkos 3.7.01 the next reduction could overwrite this one while a warp still reads it.
    handle->team_barrier();
    return total;
  }
};

template <class Exec>
using TeamShape = ArenaShape<TeamLoops<typename Kokkos::TeamPolicy<Exec>::member_type>>;

template <class M, class Exec, class Body>
struct TeamWorker {
  typename M::System system;
  Body body;
  int level;
  std::size_t bytes;

  KOKKOS_INLINE_FUNCTION void operator()(
      const typename Kokkos::TeamPolicy<Exec>::member_type& team) const {
    char* arena =
        static_cast<char*>(team.team_scratch(level).get_shmem_aligned(bytes, sizeof(double)));
    body(M{TeamShape<Exec>{{&team}, system.variables + M::hidden, arena, arena + bytes}, &system,
           nullptr},
         team.league_rank());
    team.team_barrier();  // this block's next team takes the same scratch
  }
};

inline constexpr int resident_teams = 8;

// body(model, team's number). A `team_size` of 0 leaves the choice to this function.
template <class M, class Exec, class Body>
void run_teams(const char* label, const Exec& exec, const typename M::System& system,
               std::int64_t teams, const Body& body, int team_size = 0) {
  using Policy = Kokkos::TeamPolicy<Exec>;
  const std::size_t bytes = arena_bytes<M, Body>(system);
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
  const TeamWorker<M, Exec, Body> worker{system, body, level, bytes};
  const auto policy = [&](int size) {
    Policy sized(exec, static_cast<int>(teams), size);
    sized.set_scratch_size(level, Kokkos::PerTeam(request));
    return sized;
  };
  if (team_size == 0) {
    // It depends on the system alone, because the order of a team's sums depends on it. Where one
    // thread evaluates the equations, more than a warp would only wait for it.
    team_size = runs_on_host<Exec> ? 1 : 32;
    const int most = std::min(M::large ? 256 : 32,
                              policy(team_size).team_size_max(worker, Kokkos::ParallelForTag{}));
    while (!runs_on_host<Exec> && team_size < system.variables + M::hidden && 2 * team_size <= most)
      team_size *= 2;
  }
  launch(label, policy(team_size), worker);
}

template <class Real, class RecipeType, class Exec, class System, class Stored>
void integrate_on_teams(const Exec& exec, const System& system, const Job<Stored>& job,
                        int team_size = 0) {
  using M = Model<System, TeamShape<Exec>, Real, RecipeType>;
  const std::int64_t teams = worker_count(exec, job.members, resident_teams);
  drain_queue<M>(exec, system, job, teams, [&](const MemberQueue<Stored>& queue) {
    run_teams<M>("isoflow::teams", exec, system, teams, queue, team_size);
  });
}

}  // namespace isoflow::detail

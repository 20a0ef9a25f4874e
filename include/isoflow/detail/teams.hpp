// A team per member, for large states on a GPU: components are spread over the team's threads and
// vectors live in its shared memory, or else in an arena. Every thread keeps its own copy of the
// member's scalars; they stay equal because each reduction hands all threads the same bits.
#pragma once

#include <isoflow/detail/tasks.hpp>
#include <isoflow/kernels/workers/gpu_shapes.hpp>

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
  std::size_t bytes;
  char* arenas;  // one for each team; null if they fit in shared memory
  std::size_t stride;

  KOKKOS_INLINE_FUNCTION void operator()(
      const typename Kokkos::TeamPolicy<Exec>::member_type& team) const {
    char* arena =
        arenas != nullptr
            ? arenas + team.league_rank() * stride
            : static_cast<char*>(team.team_scratch(0).get_shmem_aligned(bytes, sizeof(double)));
    body(M{TeamShape<Exec>{{&team}, system.variables + M::hidden, arena, arena + bytes},
           {},
           &system,
           nullptr},
         team.league_rank());
    team.team_barrier();  // this block's next team takes the same scratch
  }
};

// Launches bodies on up to `most` teams. What does not fit in shared memory is allocated here,
// since Kokkos would size its second level of scratch for every block that the card could hold.
template <class M, class Exec, class Body>
class TeamLeague {
  using Policy = Kokkos::TeamPolicy<Exec>;

 public:
  // A `team_size` of 0 leaves the choice to this class.
  TeamLeague(const Exec& exec, const typename M::System& system, std::int64_t most,
             int team_size = 0)
      : exec_(exec),
        system_(system),
        bytes_(arena_bytes<M, Body>(system)),
        is_shared_(bytes_ + sizeof(double) <=
                   static_cast<std::size_t>(Policy::scratch_size_max(0))),
        count_(team_count(exec, most, is_shared_ ? 0 : bytes_)),
        arenas_(exec, count_, is_shared_ ? 0 : bytes_),
        team_size_(team_size) {}

  std::int64_t count() const { return count_; }

  // body(model, team's number)
  void run(const char* label, const Body& body) const {
    const TeamWorker<M, Exec, Body> worker{
        system_, body, bytes_, is_shared_ ? nullptr : arenas_.first(), arenas_.stride()};
    int size = team_size_;
    if (size == 0) {
      size =
          runs_on_host<Exec>
              ? 1
              : team_size_of(
                    system_, M::hidden,
                    std::min(
                        largest_team,
                        policy(threads_in_a_warp).team_size_max(worker, Kokkos::ParallelForTag{})));
    }
    launch(label, policy(size), worker);
  }

 private:
  Policy policy(int size) const {
    Policy sized(exec_, static_cast<int>(count_), size);
    if (is_shared_) sized.set_scratch_size(0, Kokkos::PerTeam(bytes_ + sizeof(double)));
    return sized;
  }

  Exec exec_;
  const typename M::System& system_;
  std::size_t bytes_;
  bool is_shared_;
  std::int64_t count_;
  Arenas<Exec> arenas_;
  int team_size_;
};

template <class Real, class RecipeType, class Exec, class System, class Stored>
void integrate_on_teams(const Exec& exec, const System& system, const Job<Stored>& job,
                        int team_size = 0) {
  using M = Model<System, TeamShape<Exec>, Real, RecipeType>;
  const TeamLeague<M, Exec, MemberQueue<Stored>> teams(exec, system, job.members, team_size);
  drain_queue(exec, job, teams.count(), system.variables + M::hidden, parking_bytes<M>(system),
              [&](const MemberQueue<Stored>& queue) { teams.run("isoflow::teams", queue); });
}

}  // namespace isoflow::detail

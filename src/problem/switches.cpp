#include "problem/switches.hpp"

#include <algorithm>
#include <isoflow/kernels/features/tables/tables.hpp>
#include <optional>
#include <unordered_set>

#include "graph/branches.hpp"
#include "graph/derivative.hpp"
#include "graph/term.hpp"

namespace isoflow::host {
namespace {

class Freezer {
 public:
  Freezer(Formulas& system, bool only_in_time) : graph_(system.graph), only_in_time_(only_in_time) {
    for (Nodes* list : {&system.rhs, &system.peaks, &system.integrands, &system.diffusion,
                        &system.substep, &system.residuals}) {
      for (NodeId& root : *list) places_.push_back(&root);
    }
    for (FormulaInvariant& invariant : system.invariants) places_.push_back(&invariant.value);
    for (FormulaEvent& event : system.events) {
      if (!event.actions.loops) continue;
      places_.push_back(&event.condition);
      for (NodeId& value : event.set) places_.push_back(&value);
    }
    // What only events change is a mode, so that comparing it with the time is a switch in time.
    if (system.extras().loops && system.extras().tangents() == 0) {
      for (int i = 0; i < static_cast<int>(system.rhs.size()); ++i) {
        if (graph_.is_constant(system.rhs[i], 0) && system.residuals.empty() && system.noises == 0)
          held_.insert(graph_.input(InputKind::state, i));
      }
    }
    Nodes roots;
    for (const NodeId* place : places_) roots.push_back(*place);
    for (const FormulaEvent& event : system.events) {
      if (event.when != no_node) switches.crossings.push_back(event.when);
    }
    roots.insert(roots.end(), switches.crossings.begin(), switches.crossings.end());
    for (const NodeId id : graph_.reachable(roots)) freeze(id);
    for (NodeId& crossing : switches.crossings) crossing = frozen_[crossing];
    if (!switches.switches.empty()) watch_switches(roots);
    switches.is_partial = only_in_time && system.noises == 0;
  }

  Switches switches;

  void rewrite_system() {
    for (NodeId* place : places_) *place = frozen_[*place];
  }

 private:
  // Whether the frozen form of a node changes within a step.
  bool moves(NodeId id) const { return moving_.count(id) > 0; }

  bool is_linear(NodeId id) const { return !moves(id) || linear_.count(id) > 0; }

  void freeze(NodeId id) {
    const Node node = graph_[id];
    const auto [a, b, c] = node.args;
    const bool moving = node.moves() || moves(a) || moves(b) || moves(c);
    const std::array<NodeId, 3> args = {frozen_[a], frozen_[b], frozen_[c]};
    const bool is_timed = is_linear(a) && is_linear(b);
    const bool compares = node.op == Op::less || node.op == Op::less_equal;
    const bool jumps = compares || node.op == Op::sign || node.op == Op::abs ||
                       node.op == Op::floor || node.op == Op::locate;
    if (held_.count(id) > 0) {
      frozen_[id] = add_mode(id);
    } else if (node.op == Op::entry && !moving) {
      // A piece's numbers are modes, so that the equations need not look them up.
      frozen_[id] = add_mode(id);
      if (piece_of_.count(a) > 0) switches.switches[piece_of_[a]].modes.push_back(last_mode());
    } else if (node.op == Op::locate && (!moving || is_timed || !only_in_time_)) {
      frozen_[id] = id;
      add_knots(id, args[0], is_timed);
    } else if (!moving || !jumps || (only_in_time_ && !is_timed)) {
      frozen_[id] = graph_.remade(id, args);
      if (moving) mark_moving(id);
    } else {
      const auto surface = [&](const std::array<NodeId, 3>& of) {
        return compares ? graph_.make(Op::subtract, of[0], of[1]) : of[0];
      };
      const NodeId mode = mode_for(id, surface(node.args), surface(args),
                                   node.op == Op::floor ? Op::floor : Op::sign, is_timed);
      frozen_[id] = compares             ? graph_.make(node.op, mode, graph_.constant(0))
                    : node.op == Op::abs ? graph_.make(Op::multiply, mode, args[0])
                                         : mode;
      if (node.op == Op::abs) mark_moving(id);
    }
  }

  bool is_linear_in_time(const Node& node) const {
    const auto [a, b, c] = node.args;
    switch (node.op) {
      case Op::input: return node.kind == InputKind::time;
      case Op::abs:
      case Op::add:
      case Op::subtract: return is_linear(a) && is_linear(b);
      case Op::multiply: return (!moves(a) && is_linear(b)) || (!moves(b) && is_linear(a));
      case Op::divide: return is_linear(a) && !moves(b);
      case Op::select: return !moves(a) && is_linear(b) && is_linear(c);
      default: return false;
    }
  }

  // A frozen branch may be undefined or infinite past its switch, as in max(x, 0)^1.5, and then no
  // step could cross. There that part of the formula as written takes over, and the rest stays
  // frozen.
  void mark_moving(NodeId id) {
    const Node node = graph_[id];
    if (is_linear_in_time(node)) linear_.insert(id);
    moving_.insert(id);
    const bool inherits = std::any_of(node.args.begin(), node.args.end(),
                                      [&](NodeId a) { return fragile_.count(a) > 0; });
    const bool has_pole = (node.op == Op::small_power && node.value < 0) ||
                          (node.op == Op::divide && moves(node.args[1]));
    if (!inherits && !has_domain(node) && !has_pole) return;
    fragile_.insert(id);
    if (frozen_[id] != id && (has_domain(node) || node.op == Op::select))
      frozen_[id] = with_fallback(graph_, frozen_[id], id);
  }

  NodeId mode_input(int mode) { return graph_.input(InputKind::mode, mode); }

  int last_mode() const { return static_cast<int>(switches.modes.size()) - 1; }

  NodeId add_mode(NodeId value) {
    switches.modes.push_back(value);
    return mode_input(last_mode());
  }

  void add_switch(Op kind, NodeId frozen_surface, bool is_timed, const Nodes& values) {
    Switch& own = switches.switches.emplace_back(Switch{kind, frozen_surface, {}});
    if (is_timed) own.pace = derivatives(graph_, frozen_surface, 0).by_time;
    for (const NodeId value : values) add_mode(value), own.modes.push_back(last_mode());
    users_.emplace_back();
  }

  void add_knots(NodeId locate, NodeId frozen_argument, bool is_timed) {
    const auto end = [&](int field) {
      return graph_.lookup(Op::entry, graph_[locate].value + field, locate);
    };
    piece_of_[locate] = switches.switches.size();
    add_switch(Op::locate, frozen_argument, is_timed,
               {end(detail::piece::left), end(detail::piece::right)});
    users_.back().push_back(locate);
  }

  NodeId mode_for(NodeId user, NodeId surface, NodeId frozen_surface, Op kind, bool is_timed) {
    const auto [place, is_new] = known_.try_emplace({surface, kind}, switches.switches.size());
    if (is_new) add_switch(kind, frozen_surface, is_timed, {graph_.make(kind, surface)});
    users_[place->second].push_back(user);
    return mode_input(switches.switches[place->second].modes[0]);
  }

  // A switch in a branch that is not taken should end no step.
  void watch_switches(const Nodes& roots) {
    NodeMap<NodeId> live = conditions_of_use(graph_, roots, [&](NodeId condition) {
      return moves(condition) ? no_node : frozen_[condition];
    });
    std::vector<int> timed;
    for (int i = 0; i < static_cast<int>(switches.switches.size()); ++i) {
      Switch& own = switches.switches[i];
      own.used = live[users_[i][0]];
      for (const NodeId user : users_[i]) {
        if (live[user] != own.used) own.used = graph_.make(Op::either, own.used, live[user]);
      }
      if (own.pace == no_node) {
        add_margins(own);
        switches.owners.resize(switches.margins.size(), i);
      } else if (!graph_.is_constant(own.pace, 0)) {
        add_wait(own);
        timed.push_back(i);
      }
    }
    switches.owners.insert(switches.owners.end(), timed.begin(), timed.end());
  }

  // The values of its surface between which a floor or a table keeps its mode.
  std::pair<Term, Term> ends_of(const Switch& own) {
    const Term first{&graph_, mode_input(own.modes[0])};
    return {first, own.kind == Op::floor ? first + 1 : Term{&graph_, mode_input(own.modes[1])}};
  }

  void add_margins(const Switch& own) {
    const Term surface{&graph_, own.surface}, used{&graph_, own.used};
    const auto add = [&](const Term& margin) {
      switches.margins.push_back(select(used, margin, margin.number(1)).id);
    };
    if (own.kind == Op::sign) {
      // Exactly on the surface is a mode of its own, as sign(0) is 0; any move ends it.
      const Term mode{&graph_, mode_input(own.modes[0])};
      return add(select(mode == 0, -abs(surface), mode * surface));
    }
    const auto [left, right] = ends_of(own);
    add(surface - left);
    add(right - surface);
  }

  void add_wait(const Switch& own) {
    const Term surface{&graph_, own.surface}, pace{&graph_, own.pace};
    const Term direction{&graph_, graph_.input(InputKind::direction)};
    Term comes = Term{&graph_, own.used} && pace != 0, level = pace.number(0);
    if (own.kind == Op::sign) {
      comes = comes && Term{&graph_, mode_input(own.modes[0])} * pace * direction <= 0;
    } else {
      const auto [left, right] = ends_of(own);
      level = select(pace * direction > 0, right, left);
    }
    switches.waits.push_back(
        select(comes, (level - surface) / pace * direction, pace.number(HUGE_VAL)).id);
  }

  Graph& graph_;
  bool only_in_time_;
  std::vector<NodeId*> places_;
  NodeMap<NodeId> frozen_{{no_node, no_node}};
  std::unordered_set<NodeId> moving_, held_;
  std::unordered_set<NodeId> linear_;   // in the time, and free of the state
  std::unordered_set<NodeId> fragile_;  // may not be finite
  std::map<std::pair<NodeId, Op>, std::size_t> known_;
  NodeMap<std::size_t> piece_of_;  // the switch of each look into a table
  std::vector<Nodes> users_;       // of each switch
};

}  // namespace

Switches freeze_switches(Formulas& system) {
  // A noisy path crosses a surface without end, so no step can land on it.
  std::optional<Freezer> freezer(std::in_place, system, system.noises > 0);
  if (freezer->switches.margins.size() > max_margins) freezer.emplace(system, true);
  freezer->rewrite_system();
  return std::move(freezer->switches);
}

Nodes modes_after_crossing(Graph& graph, const Switches& switches) {
  const Term cause{&graph, graph.input(InputKind::cause)};
  Nodes modes;
  for (int i = 0; i < static_cast<int>(switches.modes.size()); ++i)
    modes.push_back(graph.input(InputKind::mode, i));
  std::vector<Term> is_cause(switches.switches.size(), cause.number(0));
  for (std::size_t i = 0; i < switches.owners.size(); ++i) {
    Term& known = is_cause[switches.owners[i]];
    known = known || cause == static_cast<double>(i);
  }
  // A switch comes after those in its surface.
  for (std::size_t i = 0; i < switches.switches.size(); ++i) {
    const Switch& own = switches.switches[i];
    const Term before{&graph, own.surface};
    const Term surface{
        &graph, graph.rewritten({own.surface}, [&](NodeId now, NodeId was) {
          return graph[was].is_input(InputKind::mode) ? modes[graph[was].input().index] : now;
        })[0]};
    Term is_due = is_cause[i] || select({&graph, own.used}, cause.number(1), cause.number(0)) == 0;
    if (surface.id != before.id) is_due = is_due || surface != before;
    for (const int mode : own.modes) {
      const Node value = graph[switches.modes[mode]];
      const NodeId fresh =
          own.kind == Op::locate
              ? graph.lookup(Op::entry, value.value,
                             graph.remade(value.args[0],
                                          {surface.id, graph[value.args[0]].args[1], no_node}))
              : surface.through(own.kind).id;
      modes[mode] = select(is_due, {&graph, fresh}, {&graph, modes[mode]}).id;
    }
  }
  return modes;
}

}  // namespace isoflow::host

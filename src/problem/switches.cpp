#include "problem/switches.hpp"

#include <isoflow/kernels/features/tables/tables.hpp>
#include <unordered_set>

namespace isoflow::host {
namespace {

// Whether it is NaN for some finite arguments.
bool has_domain(const Node& node) {
  switch (node.op) {
    case Op::small_power: return node.value != std::floor(node.value);
    case Op::pow:
    case Op::sqrt:
    case Op::inverse_sqrt:
    case Op::log:
    case Op::log1p:
    case Op::log10:
    case Op::asin:
    case Op::acos:
    case Op::acosh:
    case Op::atanh: return true;
    default: return false;
  }
}

class Freezer {
 public:
  explicit Freezer(Formulas& system) : system_(system), graph_(system.graph) {
    for (Nodes* list : {&system.rhs, &system.peaks, &system.integrands}) {
      for (NodeId& root : *list) roots_.push_back(&root);
    }
    for (FormulaInvariant& invariant : system.invariants) roots_.push_back(&invariant.value);
  }

  std::optional<Switches> run() {
    Nodes roots;
    for (const NodeId* root : roots_) roots.push_back(*root);
    order_ = graph_.reachable(roots);
    for (const NodeId id : order_) freeze(id);
    if (switches_.modes.empty()) return switches_;
    if (switches_.switches.size() > max_margins || switches_.modes.size() > 8 * max_margins)
      return std::nullopt;
    find_live_parts(roots);
    add_margins();
    if (switches_.margins.size() > max_margins) return std::nullopt;
    for (NodeId* root : roots_) *root = frozen_[*root];
    return switches_;
  }

 private:
  // Whether the frozen form of a node changes within a step.
  bool moves(NodeId id) const { return moving_.count(id) > 0; }

  void freeze(NodeId id) {
    const Node node = graph_[id];
    std::array<NodeId, 3> args = node.args;
    bool moving = node.moves();
    for (NodeId& argument : args) {
      moving = moving || moves(argument);
      argument = argument == no_node ? no_node : frozen_[argument];
    }
    if (is_lookup(node.op)) {
      // A piece's numbers are modes, so that the equations need not look them up.
      frozen_[id] = node.op == Op::entry ? add_mode(id) : id;
      if (node.op == Op::locate && moving) add_knots(id, args[0]);
      return;
    }
    const bool compares = node.op == Op::less || node.op == Op::less_equal;
    if (!moving ||
        !(compares || node.op == Op::sign || node.op == Op::abs || node.op == Op::floor)) {
      frozen_[id] = graph_.remade(id, args);
      if (moving) mark_moving(id);
      return;
    }
    const auto surface = [&](const std::array<NodeId, 3>& of) {
      return compares ? graph_.make(Op::subtract, of[0], of[1]) : of[0];
    };
    const NodeId mode = mode_for(id, surface(node.args), surface(args),
                                 node.op == Op::floor ? Op::floor : Op::sign);
    frozen_[id] = compares             ? graph_.make(node.op, mode, graph_.constant(0))
                  : node.op == Op::abs ? graph_.make(Op::multiply, mode, args[0])
                                       : mode;
    if (node.op == Op::abs) mark_moving(id);
  }

  // A frozen branch may be undefined past its switch, as in max(x, 0)^1.5, and then no step could
  // cross. There that part of the formula as written takes over, and the rest stays frozen.
  void mark_moving(NodeId id) {
    moving_.insert(id);
    const Node node = graph_[id];
    const bool inherits = std::any_of(node.args.begin(), node.args.end(),
                                      [&](NodeId a) { return fragile_.count(a) > 0; });
    if (!inherits && !has_domain(node)) return;
    fragile_.insert(id);
    const NodeId smooth = frozen_[id];
    if (smooth != id && (has_domain(node) || node.op == Op::select))
      frozen_[id] = graph_.make(Op::select, graph_.make(Op::equal, smooth, smooth), smooth, id);
  }

  NodeId mode_input(int mode) { return graph_.input(InputKind::mode, mode); }

  NodeId add_mode(NodeId value) {
    switches_.modes.push_back(value);
    return mode_input(static_cast<int>(switches_.modes.size()) - 1);
  }

  void add_knots(NodeId locate, NodeId frozen_argument) {
    switches_.switches.push_back(
        {Op::locate, frozen_argument, static_cast<int>(switches_.modes.size())});
    users_.push_back({locate});
    for (const int end : {detail::piece::left, detail::piece::right})
      add_mode(graph_.lookup(Op::entry, graph_[locate].value + end, locate));
  }

  NodeId mode_for(NodeId user, NodeId surface, NodeId frozen_surface, Op kind) {
    const auto [place, is_new] = known_.try_emplace({surface, kind}, switches_.switches.size());
    if (is_new) {
      switches_.switches.push_back(
          {kind, frozen_surface, static_cast<int>(switches_.modes.size())});
      add_mode(graph_.make(kind, surface));
      users_.emplace_back();
    }
    users_[place->second].push_back(user);
    return mode_input(switches_.switches[place->second].mode);
  }

  NodeId either(NodeId a, NodeId b) {
    return a == no_node || a == b ? b : graph_.make(Op::either, a, b);
  }
  NodeId live(NodeId id) const { return live_.count(id) > 0 ? live_.at(id) : no_node; }

  // The condition under which each node's value is used. A switch in a branch that is not taken
  // should end no step.
  void find_live_parts(const Nodes& roots) {
    const NodeId one = graph_.constant(1);
    const NodeId zero = graph_.constant(0);
    for (const NodeId root : roots) live_[root] = one;
    for (auto id = order_.rbegin(); id != order_.rend(); ++id) {
      const Node node = graph_[*id];
      for (int side = 0; side < 3 && node.args[side] != no_node; ++side) {
        NodeId used = live_[*id];
        if (node.op == Op::select && side > 0 && !moves(node.args[0])) {
          NodeId taken = frozen_[node.args[0]];
          if (side == 2)
            taken = graph_.make(Op::equal, graph_.make(Op::select, taken, one, zero), zero);
          used = graph_.make(Op::both, used, taken);
        }
        live_[node.args[side]] = either(live(node.args[side]), used);
      }
    }
  }

  void add_margins() {
    Graph& g = graph_;
    const NodeId one = g.constant(1);
    for (std::size_t i = 0; i < switches_.switches.size(); ++i) {
      const Switch& own = switches_.switches[i];
      NodeId used = no_node;
      for (const NodeId user : users_[i]) used = either(used, live_[user]);
      const auto add = [&](NodeId margin) {
        switches_.margins.push_back(g.make(Op::select, used, margin, one));
        switches_.surfaces.push_back(own.surface);
      };
      const NodeId mode = mode_input(own.mode);
      const NodeId surface = own.surface;
      if (own.kind == Op::locate) {
        add(g.make(Op::subtract, surface, mode));
        add(g.make(Op::subtract, mode_input(own.mode + 1), surface));
      } else if (own.kind == Op::floor) {
        const NodeId fraction = g.make(Op::subtract, surface, mode);
        add(fraction);
        add(g.make(Op::subtract, one, fraction));
      } else {
        // Exactly on the surface is a mode of its own, as sign(0) is 0; any move ends it.
        const NodeId off_surface = g.scaled(-1, g.make(Op::abs, surface));
        add(g.make(Op::select, g.make(Op::equal, mode, g.constant(0)), off_surface,
                   g.make(Op::multiply, mode, surface)));
      }
    }
  }

  Formulas& system_;
  Graph& graph_;
  std::vector<NodeId*> roots_;
  Nodes order_;
  NodeMap<NodeId> frozen_;
  std::unordered_set<NodeId> moving_;
  std::unordered_set<NodeId> fragile_;  // may be NaN
  NodeMap<NodeId> live_;
  std::map<std::pair<NodeId, Op>, std::size_t> known_;
  std::vector<Nodes> users_;  // of each switch
  Switches switches_;
};

}  // namespace

std::optional<Switches> freeze_switches(Formulas& system) { return Freezer(system).run(); }

}  // namespace isoflow::host

#include "codegen/loop_plan.hpp"

#include <algorithm>
#include <tuple>

#include "codegen/emit.hpp"

namespace isoflow::host {
namespace {

class LoopPlanner {
  static constexpr std::size_t shortest_sum = 24;
  static constexpr int deepest = 256;  // bounds the recursion in describe()
  static constexpr int unused = -1;
  static constexpr int shared = -2;

  struct Facts {
    int uses = 0;
    int cost = 0;
    int owner = unused;  // the one expression that needs it
    int depth = 0;
    int level = 0;  // after which it can be read
    bool stored = false;
    bool in_sum = false;
    std::uint64_t shape = 0;
  };
  struct Term {
    NodeId node;
    int sign;
  };
  // A term's operations and leaves.
  struct Description {
    std::vector<Node> form;
    Nodes leaves;
    std::uint64_t hash = 0;
    int level = 0;
  };

 public:
  LoopPlanner(const Graph& graph, const Nodes& roots, const std::function<int(Input)>& kind_of,
              int worth_storing)
      : graph_(graph), kind_of_(kind_of), order_(graph.reachable(roots)), facts_(graph.size()) {
    for (const NodeId root : roots) ++facts_[root].uses;
    measure();
    for (const NodeId root : roots) claim(root, owners_++, 0);
    for (auto id = order_.rbegin(); id != order_.rend(); ++id) settle(*id, worth_storing);
    for (const NodeId id : order_) {
      find_shape(id);
      if (facts_[id].stored) add_stored(id);
    }
    for (std::size_t i = 0; i < roots.size(); ++i) {
      const Description whole = describe(roots[i], no_node);
      add({no_node, static_cast<int>(i), {roots[i]}, whole.leaves}, whole, whole.level, 1, false);
    }
    std::stable_sort(groups.begin(), groups.end(),
                     [](const LoopGroup& a, const LoopGroup& b) { return a.level < b.level; });
  }

  std::vector<LoopGroup> groups;

 private:
  static bool adds(const Node& node) { return node.op == Op::add || node.op == Op::subtract; }
  static std::uint64_t mixed(std::uint64_t hash, std::uint64_t more) {
    hash = (hash ^ more) * 0x9E3779B97F4A7C15;
    return hash ^ hash >> 29U;
  }

  void measure() {
    for (const NodeId id : order_) {
      int cost = graph_.is_constant(id) ? 0 : cost_of(graph_[id].op);
      for (const NodeId argument : graph_[id].args) {
        if (argument != no_node) ++facts_[argument].uses, cost += facts_[argument].cost;
      }
      facts_[id].cost = std::min(cost, 1 << 20);
    }
  }

  void claim(NodeId id, int owner, int depth) {
    Facts& facts = facts_[id];
    facts.owner = facts.owner == unused || facts.owner == owner ? owner : shared;
    facts.depth = std::max(facts.depth, depth);
  }

  std::vector<Term> terms_of(NodeId sum, Nodes& links) const {
    std::vector<Term> terms;
    for (std::vector<Term> open{{sum, 1}}; !open.empty();) {
      const auto [id, sign] = open.back();
      open.pop_back();
      const Node& node = graph_[id];
      if (id != sum && !(adds(node) && facts_[id].uses == 1)) {
        terms.push_back({id, sign});
        continue;
      }
      links.push_back(id);
      open.push_back({node.args[1], node.op == Op::add ? sign : -sign});
      open.push_back({node.args[0], sign});
    }
    return terms;
  }

  // All its users have been settled.
  void settle(NodeId id, int worth_storing) {
    Facts& facts = facts_[id];
    const Node& node = graph_[id];
    if (facts.owner == unused || node.args[0] == no_node) return;
    if (adds(node) && !facts.in_sum) {
      Nodes links;
      std::vector<Term> terms = terms_of(id, links);
      for (const NodeId link : links) facts_[link].in_sum = true;
      if (terms.size() >= shortest_sum) {
        for (const Term& term : terms) claim(term.node, owners_++, 0);
        sums_[id] = std::move(terms);
        facts.stored = true;
        return;
      }
    }
    facts.stored =
        !is_condition(node.op) &&
        ((facts.owner == shared && facts.cost >= worth_storing) || facts.depth > deepest);
    const int owner = facts.stored ? owners_++ : facts.owner;
    for (const NodeId argument : node.args) {
      if (argument != no_node) claim(argument, owner, facts.stored ? 0 : facts.depth + 1);
    }
  }

  // The order of a sum or product follows the numbers of nodes, which says nothing of its form.
  std::array<NodeId, 3> ordered_arguments(const Node& node) const {
    auto args = node.args;
    if ((node.op == Op::add || node.op == Op::multiply) &&
        facts_[args[1]].shape < facts_[args[0]].shape)
      std::swap(args[0], args[1]);
    return args;
  }

  void find_shape(NodeId id) {
    const Node& node = graph_[id];
    std::uint64_t& shape = facts_[id].shape;
    shape = mixed(1, facts_[id].stored      ? 1000
                     : node.op == Op::input ? 2000 + kind_of_(node.input())
                                            : static_cast<int>(node.op));
    if (facts_[id].stored) return;
    for (const NodeId argument : ordered_arguments(node)) {
      if (argument != no_node) shape = mixed(shape, facts_[argument].shape);
    }
  }

  // `opened` is described by its operation although it is stored.
  Description describe(NodeId top, NodeId opened) const {
    Description found;
    NodeMap<int> places;
    const auto visit = [&](const auto& self, NodeId id) -> int {
      if (id == no_node) return no_node;
      if (const auto known = places.find(id); known != places.end()) return known->second;
      Node step = graph_[id];
      if (step.args[0] == no_node || (facts_[id].stored && id != opened)) {
        found.leaves.push_back(id);
        found.level = std::max(found.level, facts_[id].level);
        // As a double, the shape still tells the kinds of leaf apart.
        step = {Op::input,
                {},
                {no_node, no_node, no_node},
                static_cast<double>(facts_[id].shape >> 12U)};
      } else {
        step.args = ordered_arguments(step);
        for (NodeId& argument : step.args) argument = self(self, argument);
        places[id] = static_cast<int>(found.form.size());
      }
      found.hash = mixed(
          mixed(found.hash, static_cast<std::uint64_t>(step.value) + static_cast<int>(step.op)),
          step.args[0] * 1000 + step.args[1]);
      found.form.push_back(step);
      return static_cast<int>(found.form.size()) - 1;
    };
    visit(visit, top);
    return found;
  }

  void add_stored(NodeId id) {
    const auto sum = sums_.find(id);
    // A long sum takes a level for each form among its terms.
    std::vector<std::tuple<Description, int, LoopItem>> parts;
    int level = 0;
    for (const Term& term : sum == sums_.end() ? std::vector<Term>{{id, 1}} : sum->second) {
      Description found = describe(term.node, id);
      level = std::max(level, found.level);
      auto part = std::find_if(parts.begin(), parts.end(), [&](const auto& other) {
        return std::get<1>(other) == term.sign && std::get<0>(other).hash == found.hash &&
               std::get<0>(other).form == found.form;
      });
      if (part == parts.end())
        part = parts.insert(part, {found, term.sign, LoopItem{id, -1, {}, {}}});
      LoopItem& item = std::get<2>(*part);
      item.terms.push_back(term.node);
      item.leaves.insert(item.leaves.end(), found.leaves.begin(), found.leaves.end());
    }
    std::sort(parts.begin(), parts.end(), [](const auto& a, const auto& b) {
      return std::pair(std::get<0>(a).hash, std::get<1>(a)) <
             std::pair(std::get<0>(b).hash, std::get<1>(b));
    });
    const int first = level;
    for (auto& [description, sign, item] : parts) {
      add(std::move(item), description, level, sign, level > first);
      ++level;
    }
    facts_[id].level = level;
  }

  void add(LoopItem item, const Description& description, int level, int sign, bool accumulates) {
    auto& candidates =
        places_[{description.hash, level, sign, accumulates, item.terms.size(), item.root < 0}];
    auto place = std::find_if(candidates.begin(), candidates.end(),
                              [&](std::size_t i) { return groups[i].form == description.form; });
    if (place == candidates.end()) {
      place = candidates.insert(place, groups.size());
      groups.push_back({level, description.form, sign, accumulates, {}});
    }
    groups[*place].items.push_back(std::move(item));
  }

  const Graph& graph_;
  const std::function<int(Input)>& kind_of_;
  Nodes order_;
  std::vector<Facts> facts_;
  int owners_ = 0;
  NodeMap<std::vector<Term>> sums_;
  std::map<std::tuple<std::uint64_t, int, int, bool, std::size_t, bool>, std::vector<std::size_t>>
      places_;
};

}  // namespace

std::vector<LoopGroup> plan_loops(const Graph& graph, const Nodes& roots,
                                  const std::function<int(Input)>& kind_of, int worth_storing) {
  return std::move(LoopPlanner(graph, roots, kind_of, worth_storing).groups);
}

}  // namespace isoflow::host

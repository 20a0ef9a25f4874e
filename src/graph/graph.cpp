#include "graph/graph.hpp"

#include <algorithm>
#include <cstring>
#include <isoflow/method.hpp>
#include <string>

namespace isoflow::host {
namespace {

constexpr double largest_small_power = 32;

std::uint64_t bits_of(double value) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof bits);
  return bits;
}

bool is_whole(double value) { return value == std::floor(value); }
bool is_small_exponent(double value) {
  return std::abs(value) <= largest_small_power && is_whole(2 * value);
}

// Only such factors are moved about, so that regrouping cannot overflow, even in single precision.
bool is_small_factor(double value) { return std::abs(value) >= 1.0 / 64 && std::abs(value) <= 64; }

}  // namespace

bool Node::operator==(const Node& other) const {
  return op == other.op && kind == other.kind && args == other.args &&
         bits_of(value) == bits_of(other.value);
}

std::size_t Graph::Hash::operator()(const Node& node) const {
  std::uint64_t hash = (bits_of(node.value) ^ bits_of(node.value) >> 32U) +
                       static_cast<unsigned>(node.op) +
                       64 * std::uint64_t{static_cast<unsigned>(node.kind)};
  for (const NodeId argument : node.args) hash = hash * 0x9E3779B97F4A7C15 + argument;
  return hash;
}

NodeId Graph::intern(const Node& node) {
  const auto [place, is_new] = known_.try_emplace(node, size());
  if (is_new) {
    nodes_.push_back(node);
    if (nodes_.size() > limit) {
      throw InputError("the formulas and their derivatives need more than " +
                       std::to_string(limit) + " operations, which is the limit");
    }
  }
  return place->second;
}

NodeId Graph::constant(double value) {
  return intern(Op::constant, no_node, no_node, no_node, value);
}

NodeId Graph::make(Op op, NodeId a, NodeId b, NodeId c) {
  const auto known = [&](NodeId id) { return id == no_node || is_constant(id); };
  const auto value = [&](NodeId id) { return id == no_node ? 0 : nodes_[id].value; };
  if (known(a) && known(b) && known(c)) return constant(apply(op, value(a), value(b), value(c)));
  if (op == Op::select && (is_constant(a) || b == c)) return is_constant(a, 0) ? c : b;
  if ((op == Op::both || op == Op::either) && (is_constant(a) || is_constant(b))) {
    if (is_constant(b)) std::swap(a, b);
    return is_constant(a, 0) == (op == Op::both) ? a : b;
  }
  if (mode_ == Mode::literal) return intern(op, a, b, c);

  switch (op) {
    case Op::add: return sum(a, b, 1);
    case Op::subtract: return sum(a, b, -1);
    case Op::multiply: return product(a, b);
    case Op::divide:
      if (is_constant(b))
        return std::isnormal(1 / value(b)) ? scaled(1 / value(b), a) : intern(op, a, b);
      return product(a, small_power(b, -1));
    case Op::sqrt: return small_power(a, 0.5);
    case Op::pow:
      return is_constant(b) && is_small_exponent(value(b)) ? small_power(a, value(b))
                                                           : intern(op, a, b);
    default: return intern(op, a, b, c);
  }
}

NodeId Graph::exact_quotient(NodeId a, NodeId b) {
  return is_constant(a) && is_constant(b) ? make(Op::divide, a, b) : intern(Op::divide, a, b);
}

NodeId Graph::total(const Nodes& terms) {
  NodeId result = constant(0);
  for (const NodeId term : terms)
    result = is_constant(result) || is_constant(term) ? make(Op::add, result, term)
                                                      : intern(Op::add, result, term);
  return result;
}

NodeId Graph::remade(NodeId id, const std::array<NodeId, 3>& args) {
  const Node node = nodes_[id];
  if (args == node.args) return id;
  if (is_lookup(node.op) || node.op == Op::past) return copy_of(node, args);
  if (node.op == Op::divide) return exact_quotient(args[0], args[1]);
  return node.op == Op::small_power ? power(args[0], node.value)
                                    : make(node.op, args[0], args[1], args[2]);
}

std::pair<double, NodeId> Graph::small_factor_of(NodeId id) const {
  const Node& node = nodes_[id];
  if (node.op == Op::multiply && is_constant(node.args[0]) &&
      is_small_factor(nodes_[node.args[0]].value)) {
    return {nodes_[node.args[0]].value, node.args[1]};
  }
  return {1, id};
}

std::pair<NodeId, double> Graph::base_and_exponent(NodeId id) const {
  const Node& node = nodes_[id];
  return node.op == Op::small_power ? std::pair(node.args[0], node.value) : std::pair(id, 1.0);
}

NodeId Graph::with_factor(double factor, NodeId core) {
  if (is_constant(core)) return constant(factor * nodes_[core].value);
  const auto [inner, rest] = small_factor_of(core);
  if (std::isfinite(factor * inner)) {
    factor *= inner;
    core = rest;
  }
  return factor == 1 ? core : intern(Op::multiply, constant(factor), core);
}

// a + sign·b. Common factors move outwards, where those that differentiation brings in can cancel.
NodeId Graph::sum(NodeId a, NodeId b, double sign) {
  if (is_constant(b, 0)) return a;
  if (is_constant(a, 0)) return with_factor(sign, b);
  const auto [left, x] = small_factor_of(a);
  auto [right, y] = small_factor_of(b);
  right *= sign;
  if (x == y && left != -right) return with_factor(left + right, x);
  if (left == right) return with_factor(left, intern(Op::add, std::min(x, y), std::max(x, y)));
  if (left == -right)
    return with_factor(std::abs(left),
                       left > 0 ? intern(Op::subtract, x, y) : intern(Op::subtract, y, x));
  if (right < 0) return intern(Op::subtract, a, with_factor(-right, y));
  if (left < 0) {
    const NodeId minuend = with_factor(right, y);
    return intern(Op::subtract, minuend, with_factor(-left, x));
  }
  return intern(Op::add, a, with_factor(right, y));
}

NodeId Graph::product(NodeId a, NodeId b) {
  if (is_constant(b)) std::swap(a, b);
  if (is_constant(a)) return with_factor(nodes_[a].value, b);
  const auto [left, x] = small_factor_of(a);
  const auto [right, y] = small_factor_of(b);
  const auto [x_base, x_exponent] = base_and_exponent(x);
  const auto [y_base, y_exponent] = base_and_exponent(y);
  // Merging must not define what was undefined, as x·(1/x) is at 0 and √x·√x is below it.
  const bool merges = x_base == y_base && x_exponent * y_exponent > 0 &&
                      (is_whole(x_exponent) || is_whole(y_exponent)) &&
                      is_small_exponent(x_exponent + y_exponent);
  return with_factor(left * right, merges ? small_power(x_base, x_exponent + y_exponent)
                                          : intern(Op::multiply, std::min(x, y), std::max(x, y)));
}

NodeId Graph::small_power(NodeId base, double exponent) {
  if (exponent == 0) return constant(1);
  double factor = 1;
  if (is_whole(exponent)) {
    const auto [outer, core] = small_factor_of(base);
    if (is_small_factor(std::pow(outer, exponent))) {
      factor = std::pow(outer, exponent);
      base = core;
    }
    const auto [root, inner] = base_and_exponent(base);
    if (is_small_exponent(inner * exponent) && is_whole(inner) == is_whole(inner * exponent)) {
      base = root;
      exponent *= inner;
    }
  }
  // The distance from a to b and that from b to a are then one node.
  if (const Node gap = nodes_[base];
      gap.op == Op::subtract && gap.args[0] > gap.args[1] && is_whole(exponent / 2))
    base = intern(Op::subtract, gap.args[1], gap.args[0]);
  return with_factor(
      factor, exponent == 1 ? base : intern(Op::small_power, base, no_node, no_node, exponent));
}

NodeId Graph::expanded_power(NodeId base, double exponent) {
  NodeId result = no_node;
  if (exponent < 0 && is_whole(exponent)) {
    base = intern(Op::divide, constant(1), base);
  } else if (exponent < 0) {
    base = intern(Op::inverse_sqrt, base);
    exponent *= 2;
  } else if (!is_whole(exponent)) {
    result = intern(Op::sqrt, base);
  }
  for (auto left = static_cast<unsigned>(std::abs(exponent)); left > 0; left >>= 1U) {
    if ((left & 1U) != 0) result = result == no_node ? base : intern(Op::multiply, result, base);
    if (left > 1) base = intern(Op::multiply, base, base);
  }
  return result;
}

std::vector<NodeId> Graph::reachable(const std::vector<NodeId>& roots) const {
  // Clearing a mark for every node on every call would make passes over large systems quadratic.
  thread_local std::vector<bool> seen;
  seen.resize(std::max(seen.size(), nodes_.size()));
  std::vector<NodeId> found;
  const auto visit = [&](NodeId id) {
    if (id == no_node || seen[id]) return;
    found.push_back(id);
    seen[id] = true;
  };
  std::for_each(roots.begin(), roots.end(), visit);
  // NOLINTNEXTLINE(modernize-loop-convert): it grows
  for (std::size_t next = 0; next < found.size(); ++next) {
    for (const NodeId argument : nodes_[found[next]].args) visit(argument);
  }
  for (const NodeId id : found) seen[id] = false;
  std::sort(found.begin(), found.end());
  return found;
}

bool Graph::depends_on(const Nodes& roots, InputKind kind) const {
  const Nodes used = reachable(roots);
  return std::any_of(used.begin(), used.end(),
                     [&](NodeId id) { return nodes_[id].is_input(kind); });
}

bool Graph::depends_on(const Nodes& roots, Input input) const {
  const Nodes used = reachable(roots);
  return std::any_of(used.begin(), used.end(), [&](NodeId id) {
    return nodes_[id].op == Op::input && nodes_[id].input() == input;
  });
}

Nodes Graph::imported(const Graph& source, const Nodes& roots,
                      const std::function<NodeId(Input)>& replace) {
  NodeMap<NodeId> image{{no_node, no_node}};
  for (const NodeId id : source.reachable(roots)) {
    const Node& node = source[id];
    const auto [a, b, c] = node.args;
    image[id] = node.op == Op::input && replace ? replace(node.input())
                                                : copy_of(node, {image[a], image[b], image[c]});
  }
  Nodes result;
  for (const NodeId root : roots) result.push_back(image[root]);
  return result;
}

Nodes Graph::rewritten(const Nodes& roots, const std::function<NodeId(NodeId, NodeId)>& replace) {
  NodeMap<NodeId> image{{no_node, no_node}};
  for (const NodeId id : reachable(roots)) {
    const auto [a, b, c] = nodes_[id].args;
    image[id] = replace(remade(id, {image[a], image[b], image[c]}), id);
  }
  Nodes result;
  for (const NodeId root : roots) result.push_back(image[root]);
  return result;
}

std::vector<bool> Graph::moving_nodes() const {
  std::vector<bool> depends;
  for (const Node& node : nodes_) {
    bool found = node.moves();
    for (const NodeId argument : node.args)
      found = found || (argument != no_node && depends[argument]);
    depends.push_back(found);
  }
  return depends;
}

std::vector<NodeId> Graph::lowered(const std::vector<NodeId>& roots) {
  NodeMap<NodeId> image{{no_node, no_node}};
  for (const NodeId id : reachable(roots)) {
    const Node node = nodes_[id];
    const auto [a, b, c] = node.args;
    image[id] = node.op == Op::small_power ? expanded_power(image[a], node.value)
                                           : copy_of(node, {image[a], image[b], image[c]});
  }
  std::vector<NodeId> result(roots.size());
  std::transform(roots.begin(), roots.end(), result.begin(), [&](NodeId id) { return image[id]; });
  return result;
}

}  // namespace isoflow::host

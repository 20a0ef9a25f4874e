#include "codegen/emit_loops.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "codegen/loop_plan.hpp"

namespace isoflow::host {
namespace {

// The operations of some items' forms, on operands that are known by their text.
class Body {
 public:
  NodeId operand(const std::string& text, bool is_state) {
    const auto [place, is_new] = numbers_.try_emplace(text, static_cast<int>(names_.size()));
    if (is_new) names_.push_back(text);
    return graph_.input(text == "t" || text == "end" ? InputKind::time
                        : is_state                   ? InputKind::state
                                                     : InputKind::parameter,
                        place->second);
  }
  NodeId constant(double value) { return graph_.constant(value); }

  NodeId build(const std::vector<Node>& form, const std::function<NodeId(std::size_t leaf)>& leaf) {
    Nodes made;
    std::size_t leaves = 0;
    for (const Node& step : form) {
      auto args = step.args;
      for (NodeId& argument : args) argument = argument == no_node ? no_node : made[argument];
      made.push_back(step.op == Op::input ? leaf(leaves++) : graph_.copy_of(step, args));
    }
    return made.back();
  }

  EmittedCode emit(const Nodes& roots) {
    return emit_code(graph_, roots, [&](Input input) { return names_[input.index]; });
  }

 private:
  Graph graph_;
  std::map<std::string, int> numbers_;
  std::vector<std::string> names_;
};

class LoopWriter {
  static constexpr std::size_t shortest_loop = 3;
  static constexpr std::size_t shortest_run = 16;
  static constexpr int least_part = 32;  // in instructions
  using Items = std::vector<const LoopItem*>;

  // Statements that one thread runs.
  struct Part {
    Body body;
    Nodes roots;
    std::vector<std::string> targets;
    int cost = 0;
  };

 public:
  LoopWriter(const Graph& graph, const std::vector<LoopGroup>& groups,
             const std::vector<int>& targets, const std::function<Place(Input)>& place_of,
             int most_parts)
      : graph_(graph), targets_(targets), place_of_(place_of), most_parts_(most_parts) {
    result.scratch = 1;
    for (const LoopGroup& group : groups) {
      for (const LoopItem& item : group.items) {
        if (item.root < 0 && slots_.try_emplace(item.node, result.scratch).second) ++result.scratch;
      }
    }
    for (auto group = groups.begin(); group != groups.end(); ++group) {
      write(*group);
      if (group + 1 == groups.end() || (group + 1)->level != group->level) finish_level();
    }
    result.statements = tables_ + result.statements;
  }

  EmittedLoops result;

 private:
  Place target_of(const LoopItem& item) const {
    if (item.root < 0) return {"w", slots_.at(item.node)};
    return targets_[item.root] < 0 ? Place{"w", 0} : Place{"out", targets_[item.root]};
  }

  Place source_of(NodeId leaf) const {
    if (graph_.is_constant(leaf)) return {"", 0};
    return graph_[leaf].op == Op::input ? place_of_(graph_[leaf].input())
                                        : Place{"w", slots_.at(leaf)};
  }

  static std::string assignment(const LoopGroup& group, bool continues = false) {
    return group.accumulates || continues ? (group.sign > 0 ? " += " : " -= ")
                                          : (group.sign > 0 ? " = " : " = -");
  }

  // Runs with even strides need no tables. What is left, such as a stencil's ends, shares one loop.
  void write(LoopGroup group) {
    if (const LoopItem last = group.items.back(); last.root >= 0 && targets_[last.root] < 0) {
      write_items(group, {&last});
      group.items.pop_back();
    }
    std::vector<std::vector<int>> places;
    for (const LoopItem& item : group.items) {
      auto& row = places.emplace_back(1, target_of(item).index);
      for (const NodeId leaf : item.leaves) row.push_back(source_of(leaf).index);
    }
    const auto keeps_stride = [&](std::size_t i) {
      for (std::size_t c = 0; c < places[i].size(); ++c) {
        if (places[i][c] - places[i - 1][c] != places[i - 1][c] - places[i - 2][c]) return false;
      }
      return true;
    };
    Items rest;

    for (std::size_t first = 0, end = 0; first < places.size(); first = end) {
      for (end = std::min(first + 2, places.size()); end < places.size() && keeps_stride(end);)
        ++end;
      if (end - first < std::max(shortest_run, places.size() / 5)) {
        rest.push_back(&group.items[first]);
        end = first + 1;
        continue;
      }
      Items run;
      for (std::size_t i = first; i < end; ++i) run.push_back(&group.items[i]);
      write_items(group, run);
    }
    write_items(group, rest);
  }

  void write_items(const LoopGroup& group, const Items& items) {
    if (!items.empty() && items.size() * items[0]->terms.size() >= shortest_loop)
      return write_loop(group, items);
    for (const LoopItem* item : items) {
      const std::size_t width = item->leaves.size() / item->terms.size();
      Part& part = part_for(*item, group);
      for (std::size_t row = 0; row < item->terms.size(); ++row) {
        part.roots.push_back(part.body.build(group.form, [&](std::size_t c) {
          const NodeId leaf = item->leaves[row * width + c];
          const Place place = source_of(leaf);
          return place.array.empty() ? part.body.constant(graph_[leaf].value)
                                     : part.body.operand(place.text(), place.array != "p");
        }));
        part.targets.push_back(target_of(*item).text() + assignment(group, row > 0));
      }
    }
  }

  template <class Value>
  std::string table_of(const char* type, const std::vector<Value>& values, std::size_t rows) {
    const auto [place, is_new] = known_tables_.try_emplace(
        fmt::format("{} @[] = {{{}}};\n", type, fmt::join(values, ",")), known_tables_.size());
    std::string text = place->first;
    if (is_new)
      tables_ += "    static constexpr " +
                 text.replace(text.find('@'), 1, fmt::format("table{}", place->second));
    return fmt::format("table{}[{}]", place->second,
                       rows > 1 ? fmt::format("i * {} + j", rows) : "i");
  }

  // Entry i·rows + j, as an expression in i and j.
  std::string index_text(const std::vector<int>& values, std::size_t rows) {
    const int by_item = values.size() > rows ? values[rows] - values[0] : 0;
    const int by_row = rows > 1 ? values[1] - values[0] : 0;
    for (std::size_t at = 0; at < values.size(); ++at) {
      if (values[at] !=
          values[0] + by_item * static_cast<int>(at / rows) + by_row * static_cast<int>(at % rows))
        return table_of("int", values, rows);
    }
    return fmt::format("{}{}{}", values[0], by_item == 0 ? "" : fmt::format(" + {} * i", by_item),
                       by_row == 0 ? "" : fmt::format(" + {} * j", by_row));
  }

  NodeId operand_of(Body& body, const Nodes& leaves, std::size_t rows) {
    const Place first = source_of(leaves[0]);
    if (first.index < 0) return body.operand(first.array, false);
    if (!first.array.empty()) {
      std::vector<int> indices;
      for (const NodeId leaf : leaves) indices.push_back(source_of(leaf).index);
      return body.operand(fmt::format("{}[{}]", first.array, index_text(indices, rows)),
                          first.array != "p");
    }
    if (std::equal(leaves.begin() + 1, leaves.end(), leaves.begin()))
      return body.constant(graph_[leaves[0]].value);
    std::vector<std::string> values;
    for (const NodeId leaf : leaves) values.push_back(literal(graph_[leaf].value));
    return body.operand("T(" + table_of("double", values, rows) + ")", false);
  }

  void write_loop(const LoopGroup& group, const Items& items) {
    const std::size_t rows = items[0]->terms.size();
    const std::size_t width = items[0]->leaves.size() / rows;
    Body body;
    const EmittedCode code = body.emit({body.build(group.form, [&](std::size_t c) {
      Nodes leaves;
      for (const LoopItem* item : items) {
        for (std::size_t row = 0; row < rows; ++row)
          leaves.push_back(item->leaves[row * width + c]);
      }
      return operand_of(body, leaves, rows);
    })});
    result.cost += code.cost;
    std::vector<int> targets;
    for (const LoopItem* item : items) targets.push_back(target_of(*item).index);
    const std::string target = fmt::format("{}[{}]{}", target_of(*items[0]).array,
                                           index_text(targets, 1), assignment(group));
    const std::string term = fmt::format("{}, [&](int j) -> T {{\n{}    return {};\n    }}", rows,
                                         code.statements, code.results[0]);
    if (rows == 1) {
      result.statements +=
          fmt::format("    team.for_each({}, [&](int i) {{\n{}    {}{};\n    }});\n", items.size(),
                      code.statements, target, code.results[0]);
    } else if (items.size() < 8) {
      result.statements += fmt::format(
          "    for (int i = 0; i < {}; ++i) {{\n    const T sum = team.sum({});\n    team.once([&] "
          "{{ {}sum; }});\n    }}\n",
          items.size(), term, target);
    } else {
      result.statements += fmt::format(
          "    team.for_each({}, [&](int i) {{ {}isoflow::detail::SerialLoops{{}}.sum({}); }});\n",
          items.size(), target, term);
    }
  }

  // Items that write the same place must stay in order, and so in one part.
  Part& part_for(const LoopItem& item, const LoopGroup& group) {
    const auto lighter = [](const Part& a, const Part& b) { return a.cost < b.cost; };
    auto lightest = std::min_element(parts_.begin(), parts_.end(), lighter);
    if (parts_.empty() || (lightest->cost >= least_part && parts_.size() < most_parts_))
      lightest = parts_.emplace(parts_.end());
    Part& part = parts_[owners_.try_emplace(target_of(item).text(), lightest - parts_.begin())
                            .first->second];
    for (const Node& step : group.form)
      part.cost += static_cast<int>(item.terms.size()) * std::max(cost_of(step.op), 1);
    return part;
  }

  void finish_level() {
    if (parts_.empty()) result.statements += "    team.sync();\n";
    const bool is_shared = parts_.size() > 1;
    if (is_shared)
      result.statements += fmt::format("    team.each_apart({}, [&](int part) {{\n", parts_.size());
    for (std::size_t which = 0; which < parts_.size(); ++which) {
      Part& part = parts_[which];
      const EmittedCode code = part.body.emit(part.roots);
      result.cost += code.cost;
      result.statements +=
          is_shared ? fmt::format("    if (part == {}) {{\n", which) : "    team.once([&] {\n";
      result.statements += code.statements;
      for (std::size_t i = 0; i < part.roots.size(); ++i)
        result.statements += "    " + part.targets[i] + code.results[i] + ";\n";
      if (is_shared) result.statements += "    }\n";
    }
    if (!parts_.empty()) result.statements += "    });\n";
    parts_.clear();
    owners_.clear();
  }

  const Graph& graph_;
  const std::vector<int>& targets_;
  const std::function<Place(Input)>& place_of_;
  NodeMap<int> slots_;
  std::string tables_;
  std::map<std::string, std::size_t> known_tables_;
  std::size_t most_parts_;
  std::vector<Part> parts_;                    // of this level's items that no loop takes
  std::map<std::string, std::size_t> owners_;  // the part that writes each place
};

}  // namespace

EmittedLoops emit_loops(Graph& graph, const Nodes& roots, const std::vector<int>& targets,
                        const std::function<Place(Input)>& place_of, int worth_storing,
                        int most_parts) {
  const auto kind_of = [&](Input input) { return static_cast<int>(place_of(input).array[0]); };
  return LoopWriter(graph, plan_loops(graph, graph.lowered(roots), kind_of, worth_storing), targets,
                    place_of, most_parts)
      .result;
}

}  // namespace isoflow::host

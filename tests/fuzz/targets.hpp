// What the fuzzers call. Bad input may only ever throw InputError. tests/fuzz/corpus holds seeds
// and past findings, which the ordinary tests replay.
#pragma once

#include <isoflow/method.hpp>
#include <nlohmann/json.hpp>

#include "data/member_table.hpp"
#include "formula/derivative.hpp"
#include "formula/emit.hpp"
#include "formula/parser.hpp"
#include "formula/tape.hpp"
#include "settings/json.hpp"

namespace isoflow::fuzz {

inline void formula(std::string_view text) {
  host::Graph graph(host::Graph::Mode::fast);
  host::Scope scope;
  scope.define("x", graph.input(0));
  scope.define("y", graph.input(1));
  host::names_in(text);
  const host::NodeId root = host::parse_formula(text, scope, graph);
  std::vector<host::NodeId> roots = host::derivatives(graph, root, 2);
  roots.push_back(root);
  host::evaluate(host::make_tape(graph, roots), {0.5, -2});
  const std::string code =
      host::emit_code(graph, roots, [](int input) { return std::to_string(input); }).statements;
  if (code.find_first_of("\"'#\\{}") != std::string::npos)
    throw std::logic_error("the generated code holds foreign text");
}

inline void read_every_cell(const host::MemberTable& table) {
  for (std::int64_t row = 0; row < table.rows; ++row) {
    for (std::size_t column = 0; column < table.columns.size(); ++column)
      table.value(row, static_cast<std::int64_t>(column));
  }
}

inline void csv(std::string_view bytes) {
  read_every_cell(host::parse_csv(bytes, {{"x", "v", "k"}, 2}));
}
inline void npy(std::string_view bytes) {
  read_every_cell(host::parse_npy(bytes, {{"x", "v", "k"}, 2}));
}

// The first line is an override, as for --set.
inline void json(std::string_view bytes) {
  const std::size_t line_end = std::min(bytes.find('\n'), bytes.size());
  host::Json document = host::parse_json(bytes.substr(line_end));
  host::apply_override(document, std::string(bytes.substr(0, line_end)));
  static_cast<void>(document.dump());
}

// Whether the input was accepted.
inline bool run(void (*target)(std::string_view), std::string_view input) {
  try {
    target(input);
    return true;
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace isoflow::fuzz

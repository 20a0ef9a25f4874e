// What the fuzzers call. Bad input may only ever throw InputError. tests/fuzz/corpus holds seeds
// and past findings, which the ordinary tests replay.
#pragma once

#include <fstream>
#include <isoflow/method.hpp>
#include <nlohmann/json.hpp>

#include "codegen/emit.hpp"
#include "codegen/emit_loops.hpp"
#include "codegen/kernel_source.hpp"
#include "data/member_table.hpp"
#include "frontend/experiment/experiment_reader.hpp"
#include "frontend/formula/parser.hpp"
#include "frontend/settings/json.hpp"
#include "graph/derivative.hpp"
#include "graph/series.hpp"
#include "graph/tape.hpp"

namespace isoflow::fuzz {

inline void formula(std::string_view text) {
  host::Graph graph(host::Graph::Mode::fast);
  const host::NodeId x = graph.input(host::InputKind::time),
                     y = graph.input(host::InputKind::state);
  host::Scope scope;
  scope.define("x", x);
  scope.define("y", y);
  scope.arrays["u"] = {x, y, graph.constant(3)};
  host::names_in(text);
  const host::NodeId root = graph.total(host::parse_for_each(text, scope, graph, "i", {0, 1, 2}));
  const host::Slopes slopes = host::derivatives(graph, root, 1);
  host::Nodes roots{slopes.by_time, slopes.by_state[0], root};
  roots.push_back(host::tangents_of(
      graph, {root}, [&](host::Input input) { return graph.input(input.kind, input.index); })[0]);
  host::plan_series(graph, {root}, false);
  host::emit_loops(
      graph, roots, {0, 1, 2, -1},
      [](host::Input input) {
        return host::Place{"x", input.index};
      },
      4, 2);
  host::evaluate(host::make_tape(graph, roots),
                 {{host::InputKind::time, {0.5}}, {host::InputKind::state, {-2}}});
  const std::string code = host::emit_code(graph, roots, [](host::Input input) {
                             return std::to_string(input.index);
                           }).statements;
  if (code.find_first_of("\"'#\\{}") != std::string::npos)
    throw std::logic_error("the generated code holds foreign text");
}

inline void read_every_cell(const host::MemberTable& table, bool has_text) {
  for (std::int64_t row = 0; row < table.rows; ++row) {
    for (std::size_t column = 0; column < table.columns.size(); ++column)
      table.value(row, static_cast<std::int64_t>(column));
    if (has_text) table.text(row, 0);
  }
}

// A file that names the column "id" has it kept.
inline void read_table(host::MemberTable (*parse)(std::string_view, const host::KnownColumns&),
                       std::string_view bytes) {
  const bool has_text = bytes.find("id") != std::string_view::npos;
  read_every_cell(
      parse(bytes, {{"x", "v", "k"}, 2, 0, {}, has_text ? host::Names{"id"} : host::Names{}}),
      has_text);
}

inline void csv(std::string_view bytes) { read_table(host::parse_csv, bytes); }
inline void npy(std::string_view bytes) { read_table(host::parse_npy, bytes); }

// The first line is an override, as for --set.
inline void json(std::string_view bytes) {
  const std::size_t line_end = std::min(bytes.find('\n'), bytes.size());
  host::Json document = host::parse_json(bytes.substr(line_end));
  host::apply_override(document, std::string(bytes.substr(0, line_end)));
  static_cast<void>(document.dump());
}

// One that names a file or an earlier run is passed over.
inline void experiment(std::string_view bytes) {
  const host::Json document = host::parse_json(bytes);
  const std::string text = document.dump();
  if (text.find("\"file\"") != std::string::npos || text.find("\"from\":\"") != std::string::npos)
    return;
  const host::Experiment read = host::read_experiment(document, ".");
  read.ensemble.values_of(0);
  host::kernel_source(host::KernelSpec(read.problem, read.kernel_methods()[0], false));
}

// A study's doses and samples, and a table of its dates.
inline void rows(std::string_view bytes) {
  const host::fs::path file =
      host::temporary_folder() / ("isoflow-" + host::random_name() + ".csv");
  const std::shared_ptr<void> removal(nullptr, [&](void* /*none*/) { host::fs::remove(file); });
  std::ofstream(file, std::ios::binary) << bytes;
  host::Json document = host::parse_json(R"({"time": {"end": 100},
    "system": {"variables": ["x"], "equations": ["-x"], "events": {"dose":
      {"at": "TIME", "by": "ID", "where": "AMT > 0", "set": {"x": "x + AMT"}}}},
    "data": {"time": "TIME", "by": "ID", "where": "AMT == 0", "observed": {"DV": {"poisson": "x"}}},
    "ensemble": {"values": {"x": 1, "ID": {"list": [1, 2]}}}})");
  document["data"]["file"] = document["system"]["events"]["dose"]["file"] = file.string();
  host::read_experiment(document, ".");
}

using Target = void (*)(std::string_view);
inline const std::map<std::string, Target> targets = {
    {"formula", formula},       {"csv", csv},  {"npy", npy}, {"json", json},
    {"experiment", experiment}, {"rows", rows}};

// Whether the input was accepted.
inline bool run(Target target, std::string_view input) {
  try {
    target(input);
    return true;
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace isoflow::fuzz

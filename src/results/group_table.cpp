#include "results/group_table.hpp"

#include <fmt/format.h>

#include <utility>

#include "results/formats.hpp"

namespace isoflow::host {

std::vector<int> group_columns(const Ensemble& ensemble) {
  std::vector<int> columns;
  for (const bool is_swept : {true, false}) {
    for (const ValueRule& rule : ensemble.rules) {
      const std::string& name = ensemble.columns[rule.column];
      if (is_swept ? rule.is_swept()
                   : rule.kind == ValueRule::Kind::file && name.find(' ') == std::string::npos &&
                         index_of(ensemble.labels, name) < 0)
        columns.push_back(rule.column);
    }
  }
  return columns;
}

std::string group_table(const Experiment& experiment, const Groups& groups) {
  const Ensemble& ensemble = experiment.ensemble;
  const std::vector<int> columns = group_columns(ensemble);
  Names texts = ensemble.kept;
  texts.insert(texts.end(), ensemble.labels.begin(), ensemble.labels.end());
  std::string table = "group";
  const auto add = [&](const auto& cell) {
    fmt::format_to(std::back_inserter(table), ",{}", cell);
  };
  for (const std::string& name : texts) add(csv_text(name));
  for (const int column : columns) add(csv_cell(ensemble.columns[column]));
  for (const std::string& name : experiment.final_quantities) {
    for (const char* part : {".count", ".mean", ".standard_error", ".std"})
      add(csv_cell(name + part));
  }
  for (const std::string& name : experiment.problem.events) add(csv_cell(name + ".share"));
  for (const Group& group : groups) {
    const std::int64_t member = group.number * ensemble.repeat;
    table += '\n' + std::to_string(group.number);
    for (std::size_t i = 0; i < texts.size(); ++i)
      add(csv_text(ensemble.file->text(member / ensemble.members_per_row, i)));
    const std::vector<double> values = ensemble.values_of(member);
    for (const int column : columns) add(values[column]);
    const std::vector<Moments> cells = group.cells.total();
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const Moments& m = cells[i];
      if (i >= experiment.final_quantities.size()) {
        add(std::round(m.mean * m.count) / m.count);
        continue;
      }
      add(static_cast<std::int64_t>(m.count));
      for (const double value : {m.count > 0 ? m.mean : detail::not_a_number,
                                 m.deviation() / std::sqrt(m.count), m.deviation()})
        add(value);
    }
  }
  return table + '\n';
}

void complete_groups(Tally& tally, const Experiment& experiment, const Layout& layout,
                     Engine& engine) {
  if (layout.group_cells == 0) return;
  const std::int64_t most =
      layout.leaf *
      std::max<std::int64_t>(std::llround(64e6 / layout.bytes_per_member) / layout.leaf, 1);
  for (const Stretch& stretch : std::exchange(tally.ungrouped, {})) {
    for (std::int64_t first = stretch.first; first < stretch.end(); first += most) {
      const Chunk chunk = engine.run(first, std::min(most, stretch.end() - first));
      for (std::size_t m = 0; m < chunk.methods.size(); ++m)
        merge_groups(tally.methods[m].groups,
                     groups_of(chunk.methods[m], first, experiment, layout),
                     experiment.ensemble.repeat);
    }
  }
}

}  // namespace isoflow::host

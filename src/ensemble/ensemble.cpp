#include "ensemble/ensemble.hpp"

#include <fmt/format.h>

#include <set>

#include "formula/parser.hpp"

namespace isoflow::host {
namespace {

using RuleKind = ValueRule::Kind;

// FNV-1a. Draws depend on it, so it must never change.
std::uint64_t stream_of(const std::string& name) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const char c : name) hash = (hash ^ static_cast<unsigned char>(c)) * 0x100000001b3;
  return hash;
}

class EnsembleReader {
 public:
  EnsembleReader(const Setting& setting, const SystemModel& system)
      : setting_(setting), description_(system.description()) {
    Names& columns = ensemble_.columns;
    for (const Names* names :
         {&description_.variables, &description_.parameters, &description_.start_parameters}) {
      columns.insert(columns.end(), names->begin(), names->end());
    }
    ensemble_.variables = static_cast<int>(description_.variables.size());
    ensemble_.parameters = static_cast<int>(description_.parameters.size());
    for (const std::string& name : columns) column_of_.emplace(name, column_of_.size());
    rules_.resize(columns.size());
    formulas_.resize(columns.size());
    origins_.resize(columns.size());
  }

  Ensemble read(const fs::path& folder, Columns members) {
    setting_.allow_only({"size", "seed", "values", "file"});
    if (const auto seed = setting_.find("seed")) ensemble_.seed = seed->whole_number(0, INT64_MAX);
    if (const auto file = setting_.find("file")) {
      if (!members.empty()) file->fail("the members were also passed in memory; give only one");
      read_file(*file, folder);
    } else if (!members.empty()) {
      ensemble_.file =
          member_table_of(std::move(members), {ensemble_.columns, ensemble_.variables});
    }
    if (ensemble_.file) take_file_columns();
    if (const auto values = setting_.find("values")) read_values(*values);
    fill_defaults();
    set_size();
    const auto order =
        setting_.blaming([&] { return dependency_order(ensemble_.columns, formulas_); });
    for (const std::size_t column : order) {
      ValueRule& rule = *rules_[column];
      rule.column = static_cast<int>(column);
      rule.stream = stream_of(ensemble_.columns[column]);
      if (rule.kind == RuleKind::formula) compile(rule);
      ensemble_.rules.push_back(rule);
    }
    return std::move(ensemble_);
  }

 private:
  bool has_field() const { return description_.field_spacing > 0; }
  bool in_field(std::size_t column) const {
    return has_field() && column < description_.variables.size();
  }

  void read_file(const Setting& file, const fs::path& folder) {
    ensemble_.file_path = fs::absolute(folder / file.text()).lexically_normal();
    ensemble_.file = file.blaming([&] {
      return read_member_table(ensemble_.file_path, {ensemble_.columns, ensemble_.variables});
    });
  }

  void take_file_columns() {
    for (std::size_t i = 0; i < ensemble_.file->columns.size(); ++i) {
      ValueRule rule{RuleKind::file};
      rule.offset = static_cast<std::int64_t>(i);
      rules_[ensemble_.file->columns[i]] = rule;
    }
  }

  void read_values(const Setting& values) {
    std::optional<Setting> field;
    for (const auto& [name, value] : values.entries()) {
      const auto found = column_of_.find(name);
      if (has_field() && name == "u") {
        field = value;
      } else if (found == column_of_.end()) {
        value.fail("this is no variable or parameter of the system" +
                   suggestion(name, ensemble_.columns));
      } else if (rules_[found->second]) {
        value.fail("the ensemble's file gives this too; remove one of them");
      } else {
        read_value(value, found->second);
      }
    }
    if (!field) return;
    if (field->find("grid") || field->find("list"))
      field->reject("cannot sweep a whole field; write a formula in x and c, and sweep c");
    for (int column = 0; column < ensemble_.variables; ++column) {
      if (!rules_[column]) read_value(*field, column);
    }
  }

  void read_value(const Setting& value, std::size_t column) {
    origins_[column] = value;
    if (value.is_list())
      value.reject(
          R"(must be a number, a formula or an object; write {"list": [...]} for one member )"
          R"(per value, or {"uniform": [low, high]}, or {"grid": [first, last, count]})");
    if (!value.is_object()) return set_formula(column, value.formula());
    const Names forms = {"uniform", "normal", "loguniform", "lognormal", "grid", "list"};
    value.allow_only(forms);
    if (value.entries().size() != 1)
      value.reject(fmt::format("must have exactly one of {}", fmt::join(forms, ", ")));
    const auto [form, arguments] = value.entries().front();
    ValueRule rule{static_cast<RuleKind>(index_of(forms, form) + 1)};
    const std::vector<double> numbers = arguments.numbers();
    if (rule.kind == RuleKind::list) {
      if (numbers.empty()) arguments.reject("must hold at least one number");
      rule.offset = static_cast<std::int64_t>(ensemble_.numbers.size());
      rule.count = static_cast<std::int64_t>(numbers.size());
      ensemble_.numbers.insert(ensemble_.numbers.end(), numbers.begin(), numbers.end());
    } else {
      read_range(arguments, numbers, rule);
    }
    if (rule.count > 0) swept_.push_back(column);
    rules_[column] = rule;
  }

  static void read_range(const Setting& arguments, const std::vector<double>& numbers,
                         ValueRule& rule) {
    const bool grid = rule.kind == RuleKind::grid;
    const bool normal = rule.kind == RuleKind::normal || rule.kind == RuleKind::lognormal;
    if (numbers.size() != (grid ? 3 : 2))
      arguments.reject(grid     ? "must be [first, last, count]"
                       : normal ? "must be [mean, sd]"
                                : "must be [low, high]");
    rule.a = numbers[0];
    rule.b = numbers[1];
    if (!std::isfinite(rule.b - rule.a)) arguments.reject("spans more than double precision holds");
    if (grid)
      rule.count = arguments.items()[2].whole_number(1, max_members, "the number of points");
    if (normal && rule.b < 0) arguments.reject("must be [mean, sd], and sd must not be negative");
    if (!grid && !normal && rule.a > rule.b)
      arguments.reject("must be [low, high], with low first");
    if (rule.kind == RuleKind::loguniform && rule.a <= 0)
      arguments.reject("must have positive bounds");
  }

  void set_formula(std::size_t column, const std::string& formula) {
    rules_[column] = ValueRule{RuleKind::formula};
    formulas_[column] = formula;
  }

  void fill_defaults() {
    Names missing;
    for (std::size_t column = 0; column < rules_.size(); ++column) {
      if (rules_[column]) continue;
      const auto found =
          description_.defaults.find(in_field(column) ? "u" : ensemble_.columns[column]);
      if (found == description_.defaults.end()) {
        missing.push_back(ensemble_.columns[column]);
      } else {
        set_formula(column, found->second);
        ensemble_.defaulted.push_back(static_cast<int>(column));
      }
    }
    if (missing.empty()) return;
    const std::size_t shown = std::min<std::size_t>(missing.size(), 12);
    throw InputError(
        fmt::format("ensemble.values: no starting value for {}{}; give one, as in \"ensemble\": "
                    "{{\"values\": {{\"{}\": 1}}}}",
                    fmt::join(missing.data(), missing.data() + shown, ", "),
                    shown < missing.size() ? ", ..." : "", missing[0]));
  }

  // The last grid varies fastest, and a file's rows slowest.
  void set_size() {
    std::int64_t product = 1;
    const auto multiply = [&](std::int64_t factor) {
      if (factor > max_members / product)
        setting_.fail(fmt::format(
            "its grids, lists and file make more than {:.0e} members, which is the limit",
            static_cast<double>(max_members)));
      product *= factor;
    };
    for (auto column = swept_.rbegin(); column != swept_.rend(); ++column) {
      rules_[*column]->stride = product;
      multiply(rules_[*column]->count);
    }
    if (ensemble_.file) {
      for (const int column : ensemble_.file->columns) rules_[column]->stride = product;
      multiply(ensemble_.file->rows);
    }
    ensemble_.size = product;
    const auto size = setting_.find("size");
    if (!size) return;
    ensemble_.size = size->whole_number(1, max_members);
    if ((ensemble_.file || !swept_.empty()) && ensemble_.size != product) {
      size->reject(fmt::format("differs from the {} that the {} make; leave size out",
                               counted(product, "member"),
                               ensemble_.file ? "file and any grids" : "grids and lists"));
    }
  }

  void compile(ValueRule& rule) {
    const std::string& formula = formulas_[rule.column];
    Graph graph;
    Scope scope;
    if (in_field(rule.column))
      scope.define("x", graph.constant(rule.column * description_.field_spacing));
    // All names are needed only to suggest one.
    const Names used = names_in(formula);
    const bool all_known = std::all_of(used.begin(), used.end(), [&](const std::string& name) {
      return column_of_.count(name) > 0 || scope.find(name) || name == "pi";
    });
    for (const std::string& name : all_known ? used : ensemble_.columns) {
      if (column_of_.count(name) > 0)
        scope.define(name, graph.input(static_cast<int>(column_of_[name])));
    }
    const Setting origin = origins_[rule.column].value_or(setting_);
    const NodeId root = origin.blaming([&] { return parse_formula(formula, scope, graph); });
    if (graph.is_constant(root)) {
      rule.kind = RuleKind::constant;
      rule.a = graph[root].value;
      return;
    }
    const Tape tape = make_tape(graph, {root});
    if (tape.slots > max_draw_slots)
      origin.fail(fmt::format("the formula keeps {} values at once; the limit is {}", tape.slots,
                              max_draw_slots));
    rule.offset = static_cast<std::int64_t>(ensemble_.instructions.size());
    rule.count = static_cast<std::int64_t>(tape.instructions.size());
    ensemble_.slots = std::max(ensemble_.slots, tape.slots);
    rule.result = tape.results[0];
    ensemble_.instructions.insert(ensemble_.instructions.end(), tape.instructions.begin(),
                                  tape.instructions.end());
    if (ensemble_.instructions.size() > 10 * max_graph_nodes)
      origin.fail(
          fmt::format("the starting values need more than {} operations, which is the limit",
                      10 * max_graph_nodes));
  }

  const Setting& setting_;
  const Description& description_;
  Ensemble ensemble_;
  std::map<std::string, std::size_t> column_of_;
  std::vector<std::optional<ValueRule>> rules_;
  std::vector<std::optional<Setting>> origins_;
  Names formulas_;
  std::vector<std::size_t> swept_;
};

}  // namespace

std::vector<double> Ensemble::from_file(const ValueRule& rule, std::int64_t first,
                                        std::int64_t count) const {
  std::vector<double> values(count);
  for (std::int64_t i = 0; i < count; ++i)
    values[i] = file->value((first + i) / rule.stride, rule.offset);
  return values;
}

std::vector<double> Ensemble::values_of(std::int64_t member) const {
  std::vector<double> values(columns.size());
  for (const ValueRule& rule : rules) {
    if (rule.kind == RuleKind::file) values[rule.column] = from_file(rule, member, 1)[0];
  }
  std::vector<double> scratch(slots);
  draw_member(
      {rules.data(), static_cast<int>(rules.size()), instructions.data(), numbers.data(), seed},
      member, {values.data(), 0, 1}, {scratch.data(), 0, 1}, 0);
  return values;
}

std::vector<detail::Point> Ensemble::sample_starts() const {
  constexpr int samples = 32;
  std::set<std::int64_t> members;
  for (int i = 0; i < samples; ++i) {
    // The golden ratio's multiples fall in step with no grid.
    const double fraction = std::fmod(i * 0.6180339887498949, 1.0);
    members.insert(size <= samples ? i % size
                   : i == 1        ? size - 1
                            : static_cast<std::int64_t>(fraction * static_cast<double>(size)));
  }
  std::vector<detail::Point> starts;
  for (const std::int64_t member : members) {
    const std::vector<double> values = values_of(member);
    const auto end_of_state = values.begin() + variables;
    starts.push_back(
        {0, {values.begin(), end_of_state}, {end_of_state, end_of_state + parameters}});
  }
  return starts;
}

Ensemble read_ensemble(const Setting& setting, const SystemModel& system, const fs::path& folder,
                       Columns members) {
  return EnsembleReader(setting, system).read(folder, std::move(members));
}

}  // namespace isoflow::host

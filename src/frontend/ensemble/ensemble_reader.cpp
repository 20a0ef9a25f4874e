#include "frontend/ensemble/ensemble_reader.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <iterator>
#include <nlohmann/json.hpp>
#include <set>
#include <sstream>
#include <utility>

#include "frontend/ensemble/continued_events.hpp"
#include "frontend/ensemble/earlier_run.hpp"
#include "frontend/ensemble/kernel_columns.hpp"
#include "frontend/formula/parser.hpp"

namespace isoflow::host {
namespace {

// "vx vy" names two.
Names words_of(std::string key) {
  if (IndexedKey(key).has_index()) return {key};
  std::replace(key.begin(), key.end(), ',', ' ');
  std::istringstream words(key);
  const Names found{std::istream_iterator<std::string>(words), {}};
  return found.empty() ? Names{key} : found;
}

void collect_names(const Json& value, std::set<std::string>& names) {
  if (value.is_structured()) {
    for (const Json& part : value) collect_names(part, names);
  } else if (value.is_string()) {
    for (const std::string& name : names_in(value.get<std::string>())) names.insert(name);
  }
}

class EnsembleReader {
  using Entries = std::vector<std::pair<std::string, Setting>>;

 public:
  EnsembleReader(const Setting& setting, const Setting& time, const Problem& system,
                 const std::optional<Setting>& events)
      : setting_(setting),
        time_(time),
        system_(system),
        events_(events),
        description_(system.description()),
        columns_(ensemble_) {
    for (const Names* names :
         {&description_.variables, &description_.parameters, &description_.start_parameters}) {
      for (const std::string& name : *names) columns_.add(name, true);
    }
    ensemble_.variables = static_cast<int>(description_.variables.size());
    ensemble_.parameters = static_cast<int>(description_.parameters.size());
    ensemble_.own_columns = static_cast<int>(ensemble_.columns.size());
  }

  Ensemble read(const fs::path& folder, GivenValues given) {
    setting_.allow_only(
        {"size", "seed", "values", "file", "from", "define", "keep", "repeat", "sampling"});
    if (const auto seed = setting_.find("seed")) ensemble_.seed = seed->whole_number(0, INT64_MAX);
    if (const auto sampling = setting_.find("sampling"))
      columns_.is_sobol = sampling->one_of({"random", "sobol"}, "sampling") == 1;
    declare_helpers();
    declare_subjects();
    ensemble_.given = given.role;
    Columns overrides =
        given.role == GivenValues::Role::file ? Columns{} : std::exchange(given.columns, {});
    read_rows(folder, std::move(given.columns));
    read_values(entries_of("define"));
    read_values(entries_of("values"));
    if (!overrides.empty()) override_values(std::move(overrides));
    fill_defaults(given.role == GivenValues::Role::pending);
    set_size();
    add_clock_columns(columns_, time_, usual_start_, system_);
    add_tangent_columns(columns_, setting_, system_);
    if (!system_.noises.empty()) {
      ensemble_.number_column = columns_.add("the member's number", false);
      columns_.rules.back() = ValueRule{ValueRule::Kind::number};
    }
    columns_.finish(setting_);
    return std::move(ensemble_);
  }

 private:
  bool has_field() const { return description_.field_spacing > 0; }

  Entries entries_of(const char* key) const {
    const auto found = setting_.find(key);
    return found ? found->entries() : Entries{};
  }

  int size_of(const std::string& name) const {
    const auto array = columns_.scope.arrays.find(name);
    return array == columns_.scope.arrays.end() ? 0 : static_cast<int>(array->second.size());
  }

  // An array of helpers is as long as the first array that it names, or else the first of
  // variables.
  int size_of_helper(const Setting& value) const {
    std::set<std::string> used;
    collect_names(value.json(), used);
    int size = 0;
    for (const std::string& column : ensemble_.columns) {
      const IndexedKey key(column);
      if (used.count(key.base) > 0 && key.has_index()) return size_of(key.base);
      if (size == 0) size = size_of(key.base);
    }
    if (size == 0) value.fail("its length is that of the system's arrays, and the system has none");
    return size;
  }

  void declare_helpers() {
    std::set<std::string> declared;
    for (const auto& [text, value] : entries_of("define")) {
      for (const std::string& word : words_of(text)) {
        const IndexedKey key(word);
        if (!declared.insert(key.base).second) continue;
        if (!is_identifier(key.base) || key.base == "pi")
          value.fail(in_quotes(word) + " cannot be used in formulas");
        if (columns_.find(key.base) >= 0 || size_of(key.base) > 0)
          value.fail("this is a variable or parameter of the system; give it in ensemble.values");
        if (!key.has_index()) columns_.add(word, true);
        for (int i = 0, size = key.has_index() ? size_of_helper(value) : 0; i < size; ++i)
          columns_.add(element_name(key.base, i), true);
      }
    }
  }

  // A name that is no parameter may be a column of the file, which may hold text.
  void declare_subjects() {
    for (const RowSet* rows : system_.row_sets()) {
      if (rows->by.empty()) continue;
      if (columns_.find(rows->by) < 0) {
        columns_.add(rows->by, true);
        labels_.push_back(rows->by);
      }
      ensemble_.subject_columns[rows->by] = columns_.find(rows->by);
    }
  }

  // The file's table, with a column for each of the labels.
  void add_labels(KnownColumns& known) {
    ensemble_.labels = labels_;
    MemberTable table = *ensemble_.file;
    const auto width = static_cast<std::int64_t>(table.columns.size());
    for (const std::string& name : labels_) {
      table.columns.push_back(static_cast<int>(known.names.size()));
      known.names.push_back(name);
    }
    table.value = [file = ensemble_.file, width, first = ensemble_.kept.size()](
                      std::int64_t row, std::int64_t column) {
      return column < width ? file->value(row, column)
                            : subject_key(file->text(row, first + column - width));
    };
    ensemble_.file = std::make_shared<MemberTable>(std::move(table));
  }

  KnownColumns known_columns() {
    KnownColumns known{
        {ensemble_.columns.begin(), ensemble_.columns.begin() + ensemble_.own_columns},
        ensemble_.variables};
    std::set<std::string> used;
    collect_names(time_.json(), used);
    for (const char* key : {"define", "values"}) {
      for (const auto& [text, value] : entries_of(key)) {
        collect_names(value.json(), used);
        for (const std::string& word : words_of(text)) {
          const IndexedKey name(word);
          known.given.push_back(word);
          for (int i = 0; !name.number && i < size_of(name.base); ++i)
            known.given.push_back(element_name(name.base, i));
        }
      }
    }
    for (const std::string& name : used) {
      if (columns_.find(name) >= 0 || size_of(name) > 0 || name == "pi") continue;
      known.names.push_back(name);
      ++known.optional;
    }
    if (const auto keep = setting_.find("keep")) {
      if (!setting_.find("file"))
        keep->reject("copies columns of ensemble.file, and there is none");
      for (const Setting& item : keep->items()) known.texts.push_back(item.text());
    }
    ensemble_.kept = known.texts;
    const auto is_given = [&](const std::string& name) { return index_of(known.given, name) >= 0; };
    labels_.erase(std::remove_if(labels_.begin(), labels_.end(), is_given), labels_.end());
    const bool has_text = setting_.find("file").has_value();
    for (const std::string& name : labels_) (has_text ? known.texts : known.names).push_back(name);
    known.optional += has_text ? 0 : static_cast<int>(labels_.size());
    return known;
  }

  void read_rows(const fs::path& folder, Columns members) {
    const auto file = setting_.find("file"), from = setting_.find("from");
    const auto source = file ? file : from;
    usual_start_ = columns_.graph.constant(0);
    if (file && from) from->fail("give either file or from");
    if (source && !members.empty())
      source->fail("the members were also passed in memory; give only one");
    if (!source && members.empty() && !setting_.find("keep")) return;
    KnownColumns known = known_columns();
    if (source) ensemble_.file_path = fs::absolute(folder / source->text()).lexically_normal();
    if (from) {
      if (!ensemble_.file_path.has_filename())
        ensemble_.file_path = ensemble_.file_path.parent_path();
      const EarlierRun run =
          from->blaming([&] { return read_earlier_run(ensemble_.file_path, known); });
      ensemble_.file = run.table;
      ensemble_.continues = true;
      ensemble_.noise_epoch = run.summary->value("noise_epoch", std::int64_t{-1}) + 1;
      ensemble_.earlier_end = run.end;
      if (run.end) usual_start_ = columns_.graph.constant(*run.end);
      check_continuation(run);
      if (events_) continue_events(run, *events_, time_, description_.parameters, ensemble_);
    } else {
      ensemble_.file =
          file ? file->blaming([&] { return read_member_table(ensemble_.file_path, known); })
               : member_table_of(std::move(members), known);
      if (file && !labels_.empty()) add_labels(known);
    }
    for (std::size_t i = 0; i < ensemble_.file->columns.size(); ++i) {
      int column = ensemble_.file->columns[i];
      const bool is_end = column == static_cast<int>(known.names.size());
      if (!is_end && index_of(labels_, known.names[column]) >= 0) {
        column = columns_.find(known.names[column]);
      } else if (column >= ensemble_.own_columns) {
        column = columns_.add(is_end ? "the earlier end" : known.names[column], !is_end);
      }
      if (is_end && !ensemble_.earlier_end)
        usual_start_ = columns_.graph.input(InputKind::column, column);
      columns_.take_from_file(column, i);
    }
  }

  // An end that is not past the earlier one may be meant as a length of time, or as a way back.
  void check_continuation(const EarlierRun& run) const {
    const auto end = time_.find("end");
    if (time_.find("start") || !end || !run.end || !names_in(end->formula()).empty()) return;
    if ((end->number() - *run.end) * (*run.end - run.start) <= 0 && *run.end != run.start)
      end->reject(
          fmt::format("is not past {0}, where the earlier run ended and this one starts. To count "
                      "the time afresh give \"start\": 0, and to go back \"start\": {0}",
                      *run.end));
  }

  int column_for(const std::string& name, const Setting& value) const {
    const int column = columns_.find(name);
    if (column < 0)
      value.fail("this is no variable or parameter of the system" +
                 suggestion(name, ensemble_.columns) +
                 (setting_.find("file") ? "" : " (a helper value goes in ensemble.define)"));
    if (columns_.rules[column])
      value.fail(columns_.rules[column]->kind == ValueRule::Kind::file
                     ? "the ensemble's file gives this too; remove one of them"
                     : "another key gives this too");
    return column;
  }

  // A field's formula has the position as x.
  void read_point(const Setting& value, int column) {
    columns_.scope.define("x", columns_.graph.constant(column * description_.field_spacing));
    columns_.read({value, "", "", {0}, {ensemble_.columns[column]}});
  }

  void read_values(const Entries& entries) {
    std::optional<Setting> field;
    Entries single;
    for (const auto& entry : entries) {
      const auto& [key, value] = entry;
      if (has_field() && key == "u") {
        field = value;
      } else if (const Names words = words_of(key); words.size() > 1) {
        std::vector<int> together;
        for (const std::string& word : words) together.push_back(column_for(word, value));
        if (std::set(together.begin(), together.end()).size() < together.size())
          value.fail("a name is given twice");
        columns_.read_together(value, together);
      } else {
        single.push_back(entry);
      }
    }
    for (const Assignment& one :
         assignments_in(single, [&](const std::string& name) { return size_of(name); })) {
      int column = 0;
      for (const std::string& target : one.targets) column = column_for(target, one.value);
      has_field() && column < ensemble_.variables ? read_point(one.value, column)
                                                  : columns_.read(one);
    }
    if (!field) return;
    if (field->find("grid") || field->find("list") || field->find("loggrid"))
      field->reject("cannot sweep a whole field; write a formula in x and c, and sweep c");
    for (int column = 0; column < ensemble_.variables; ++column) {
      if (!columns_.rules[column]) read_point(*field, column);
    }
  }

  // Beside a file, each value is one for all members, or one for each of its rows.
  void override_values(Columns overrides) {
    KnownColumns known{{}, ensemble_.variables};
    for (const std::string& name : ensemble_.columns) {
      if (columns_.find(name) >= 0) known.names.push_back(name);
    }
    const auto passed = member_table_of(std::move(overrides), known);
    const auto file = std::exchange(ensemble_.file, passed);
    if (file) {
      MemberTable both = *file;
      const auto first = ensemble_.first_passed = static_cast<std::int64_t>(file->columns.size());
      both.value = [file, passed, first](std::int64_t row, std::int64_t column) {
        return column < first ? file->value(row, column)
                              : passed->value(row % passed->rows, column - first);
      };
      both.fingerprint += passed->fingerprint;
      ensemble_.file = std::make_shared<MemberTable>(std::move(both));
    }
    for (std::size_t i = 0; i < passed->columns.size(); ++i)
      columns_.take_from_file(columns_.find(known.names[passed->columns[i]]),
                              ensemble_.first_passed + i);
  }

  void fill_defaults(bool may_lack_starts) {
    Names missing;
    for (int column = 0; column < static_cast<int>(columns_.rules.size()); ++column) {
      if (columns_.rules[column]) continue;
      const bool in_field = has_field() && column < ensemble_.variables;
      const auto found = description_.defaults.find(in_field ? "u" : ensemble_.columns[column]);
      if (found == description_.defaults.end()) {
        missing.push_back(ensemble_.columns[column]);
        columns_.set_formula(column, columns_.graph.constant(detail::not_a_number), setting_);
        continue;
      }
      if (in_field)
        columns_.scope.define("x", columns_.graph.constant(column * description_.field_spacing));
      columns_.set_formula(column, parse_formula(found->second, columns_.scope, columns_.graph),
                           setting_);
      ensemble_.defaulted.push_back(column);
    }
    if (missing.empty() || may_lack_starts) return;
    if (index_of(labels_, missing[0]) >= 0)
      setting_.fail(fmt::format(
          "\"by\" names {}, which is no parameter, value or column of the ensemble's file",
          in_quotes(missing[0])));
    const std::size_t shown = std::min<std::size_t>(missing.size(), 12);
    throw InputError(
        fmt::format("ensemble.values: no starting value for {}{}; give one, as in \"ensemble\": "
                    "{{\"values\": {{\"{}\": 1}}}}",
                    fmt::join(missing.data(), missing.data() + shown, ", "),
                    shown < missing.size() ? ", ..." : "", missing[0]));
  }

  // Repeats vary fastest, then the last grid, and a file's rows slowest.
  void set_size() {
    std::int64_t product = 1;
    const auto multiply = [&](std::int64_t factor) {
      if (factor > max_members / product)
        setting_.fail(fmt::format(
            "its grids, lists and file make more than {:.0e} members, which is the limit",
            static_cast<double>(max_members)));
      product *= factor;
    };
    const auto repeat = setting_.find("repeat");
    if (repeat) multiply(ensemble_.repeat = repeat->whole_number(1, max_members));
    for (auto column = columns_.swept.rbegin(); column != columns_.swept.rend(); ++column) {
      columns_.rules[*column]->stride = product;
      multiply(columns_.rules[*column]->count);
    }
    ensemble_.members_per_row = product;
    if (ensemble_.file) multiply(ensemble_.file->rows);
    ensemble_.size = product;
    const auto size = setting_.find("size");
    if (!size) return;
    ensemble_.size = size->whole_number(1, max_members);
    if ((ensemble_.file || repeat || !columns_.swept.empty()) && ensemble_.size != product) {
      size->reject(fmt::format("differs from the {} that the {} make; leave size out",
                               counted(product, "member"),
                               ensemble_.file ? "file and any grids"
                               : repeat       ? "repeats and any grids"
                                              : "grids and lists"));
    }
  }

  const Setting& setting_;
  const Setting& time_;
  const Problem& system_;
  const std::optional<Setting>& events_;
  const Description& description_;
  Ensemble ensemble_;
  ColumnSet columns_;
  NodeId usual_start_ = no_node;
  Names labels_;  // of subjects, which are no names of the system
};

}  // namespace

Ensemble read_ensemble(const Setting& setting, const Setting& time, const Problem& system,
                       const fs::path& folder, GivenValues given,
                       const std::optional<Setting>& events) {
  return EnsembleReader(setting, time, system, events).read(folder, std::move(given));
}

}  // namespace isoflow::host

// Reads `summaries`, `indicators` and `sensitivities`. A kernel leaves a row of accumulators for
// each member (kernels/abi/extras.hpp), and each quantity is a formula in those.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "frontend/formula/dependencies.hpp"
#include "frontend/system/formula_reader.hpp"

namespace isoflow::host {
namespace {

constexpr std::size_t max_summaries = 1000;
constexpr int max_searched_functions = 64;
constexpr std::int64_t max_tangent_variables = 131'072;
constexpr int max_spectrum_variables = 128;

class SummaryReader {
 public:
  explicit SummaryReader(FormulaReader& reader)
      : reader_(reader), g_(reader.graph), system_(reader.system) {}

  void read() {
    const Entries entries = reader_.entries_of("summaries", max_summaries);
    // The accumulators' places are known only once all are counted.
    std::vector<std::function<NodeId()>> makers;
    for (const auto& [name, entry] : entries) {
      add_name(FormulaReader::label(name, entry), entry);
      makers.push_back(entry.is_object() ? read_gathered(entry) : nullptr);
    }
    read_tangents();
    system_.summaries.assign(entries.size(), no_node);
    scope_ = reader_.scope;
    add_indicators();
    if (reader_.surroundings.data) {
      add_name("log_likelihood", *reader_.surroundings.data);
      system_.summaries.push_back(accumulator(system_.extras().likelihood_at()));
      scope_.define("log_likelihood", system_.summaries.back());
    }

    Names names, formulas;
    for (std::size_t i = 0; i < entries.size(); ++i) {
      names.push_back(entries[i].first);
      formulas.push_back(makers[i] ? "" : entries[i].second.formula());
    }
    if (names.empty()) return;
    for (const std::size_t i : reader_.setting.require("summaries").blaming([&] {
           return dependency_order(names, formulas);
         }))
      scope_.define(names[i],
                    system_.summaries[i] =
                        makers[i] ? makers[i]() : reader_.parse(entries[i].second, scope_));
  }

 private:
  void add_name(const std::string& name, const Setting& where) {
    Problem& model = reader_.model;
    Names errors = model.invariant_names();
    for (std::string& error : errors) error += ".error";
    for (const Names* taken : std::initializer_list<const Names*>{
             &model.description().variables, &model.observables, &model.summaries, &errors}) {
      if (index_of(*taken, name) >= 0)
        where.fail("the statistics already have a quantity named " + in_quotes(name));
    }
    model.summaries.push_back(name);
  }

  NodeId accumulator(int column) { return g_.input(InputKind::accumulator, column); }
  NodeId since_opened() {
    return g_.make(Op::subtract, g_.input(InputKind::time),
                   accumulator(system_.extras().opened_at()));
  }
  // NaN for a member that stopped within its transient.
  NodeId if_opened(NodeId value) {
    const NodeId opened = accumulator(system_.extras().opened_at());
    return g_.make(Op::select, g_.make(Op::equal, opened, opened), value, opened);
  }

  static int place_in(Nodes& list, NodeId node, const Setting& where) {
    const auto place = static_cast<int>(std::find(list.begin(), list.end(), node) - list.begin());
    if (place == max_searched_functions)
      where.fail(
          fmt::format("the limit is {} extremes, and as many integrals", max_searched_functions));
    if (place == static_cast<int>(list.size())) list.push_back(node);
    return place;
  }

  std::function<NodeId()> read_gathered(const Setting& entry) {
    const Names kinds = {"max",  "min",      "time_of_max", "time_of_min",
                         "mean", "integral", "count",       "first"};
    entry.allow_only(kinds);
    if (entry.entries().size() != 1)
      entry.reject(fmt::format("must have exactly one of {}", fmt::join(kinds, ", ")));
    const std::string kind = entry.entries()[0].first;
    const Setting argument = entry.require(kind);
    if (kind == "count" || kind == "first") {
      const int number = argument.one_of(reader_.model.events, "event");
      const auto& events = system_.events;
      const auto place = static_cast<int>(
          std::find_if(events.begin(), events.end(),
                       [&](const FormulaEvent& event) { return event.actions.number == number; }) -
          events.begin());
      return [this, kind, place] {
        return accumulator(
            (kind == "count" ? system_.extras().count_at() : system_.extras().first_at()) + place);
      };
    }
    const NodeId function = reader_.parse(argument);
    if (kind == "mean" || kind == "integral") {
      const int place = place_in(system_.integrands, function, argument);
      return [this, kind, place] {
        return kind == "mean" ? g_.exact_quotient(accumulator(place), since_opened())
                              : if_opened(accumulator(place));
      };
    }
    const double sign = kind.back() == 'x' ? 1 : -1;
    const int place = place_in(system_.peaks, g_.scaled(sign, function), argument);
    return [this, kind, sign, place] {
      const NodeId peak = accumulator(system_.extras().peak_at() + place);
      if (kind.size() == 3) return if_opened(g_.scaled(sign, peak));
      return if_opened(g_.make(Op::select, g_.make(Op::equal, peak, peak),
                               accumulator(system_.extras().peak_time_at() + place), peak));
    };
  }

  void read_tangents() {
    if (const auto list = reader_.setting.find("indicators")) {
      const Names known = {"lyapunov", "spectrum", "megno", "fli"};
      for (const Setting& item : list->items()) {
        const std::string& name = known[item.one_of(known, "indicator")];
        if (name == "spectrum" && system_.variables > max_spectrum_variables)
          item.reject(fmt::format("is for up to {} variables; lyapunov is for any number",
                                  max_spectrum_variables));
        system_.indicators.vectors =
            std::max(system_.indicators.vectors, name == "spectrum" ? system_.variables : 1);
        system_.indicators.megno = system_.indicators.megno || name == "megno";
        system_.indicators.fli = system_.indicators.fli || name == "fli";
      }
    }
    const auto list = reader_.setting.find("sensitivities");
    for (const Setting& item : list ? list->items() : std::vector<Setting>{}) {
      const auto array = reader_.model.arrays.find(item.text());
      if (array == reader_.model.arrays.end()) add_sensitivity(item.text(), item);
      for (int i = 0; array != reader_.model.arrays.end() && i < array->second; ++i)
        add_sensitivity(element_name(array->first, i), item);
    }
    const auto total = reader_.setting.find("total_derivatives");
    reader_.model.has_total_derivatives =
        total ? total->boolean() : reader_.surroundings.data.has_value();
    if (system_.extras().tangents() > 0) g_.limit = max_looped_nodes;
  }

  void add_sensitivity(const std::string& name, const Setting& where) {
    const Description& description = reader_.description();
    const int variable = index_of(description.variables, name);
    const int parameter = index_of(description.parameters, name);
    if (variable < 0 && parameter < 0) {
      Names known = description.parameters;
      known.insert(known.end(), description.variables.begin(), description.variables.end());
      where.reject("is no variable or parameter of the equations" + suggestion(name, known));
    }
    if (index_of(reader_.model.sensitivities, name) >= 0) where.reject("is listed twice");
    reader_.model.sensitivities.push_back(name);
    system_.sensitivities.push_back(variable >= 0 ? Input{InputKind::state, variable}
                                                  : Input{InputKind::parameter, parameter});
    if (std::int64_t{system_.extras().tangents()} * system_.variables > max_tangent_variables)
      where.fail(
          fmt::format("the tangent equations have more than {} variables, which is the limit",
                      max_tangent_variables));
  }

  NodeId exponent(int which) {
    Nodes squares;
    for (int i = 0; i < system_.variables; ++i)
      squares.push_back(g_.power(accumulator(system_.extras().tangent_at(which) + i), 2));
    const NodeId growth = g_.make(Op::add, accumulator(system_.extras().growth_at() + which),
                                  g_.scaled(0.5, g_.make(Op::log, g_.total(squares))));
    return g_.exact_quotient(growth, g_.make(Op::abs, since_opened()));
  }

  void add_indicators() {
    const auto list = reader_.setting.find("indicators");
    for (const Setting& item : list ? list->items() : std::vector<Setting>{}) {
      const std::string name = item.text();
      for (int i = 0; i < (name == "spectrum" ? system_.variables : 1); ++i) {
        add_name(name == "spectrum" ? element_name(name, i) : name, item);
        const NodeId node =
            name == "megno"
                ? g_.exact_quotient(accumulator(system_.extras().megno_at() + 2), since_opened())
            : name == "fli" ? if_opened(accumulator(system_.extras().fli_at()))
                            : exponent(i);
        system_.summaries.push_back(node);
        name == "spectrum" ? scope_.arrays[name].push_back(node) : scope_.define(name, node);
      }
    }
  }

  FormulaReader& reader_;
  Graph& g_;
  Formulas& system_;
  Scope scope_;  // with the summaries so far
};

}  // namespace

void read_summaries(FormulaReader& reader) { SummaryReader(reader).read(); }

}  // namespace isoflow::host

// _core.Plan: an experiment that is planned for values of certain names, and its solver. It writes
// into arrays that Python has made.
#include "solver/solver.hpp"

#include <nlohmann/json.hpp>

#include "backend/program.hpp"
#include "python/supervisor.hpp"
#include "results/summary.hpp"
#include "results/warnings.hpp"
#include "support/archive.hpp"

namespace isoflow::python {
namespace {

using host::Json;
using Role = host::GivenValues::Role;

// Python's buffers, which take a tenth of the time of DLPack to open.
class OpenBuffers {
 public:
  explicit OpenBuffers(std::size_t most) { views_.reserve(most); }
  OpenBuffers(const OpenBuffers&) = delete;
  OpenBuffers& operator=(const OpenBuffers&) = delete;
  ~OpenBuffers() {
    for (Py_buffer& view : views_) PyBuffer_Release(&view);
  }

  const Py_buffer& open(nb::handle array, int flags) {
    if (PyObject_GetBuffer(array.ptr(), &views_.emplace_back(), flags) == 0) return views_.back();
    views_.pop_back();
    throw nb::python_error();
  }

 private:
  std::vector<Py_buffer> views_;
};

// What a call leaves for its summary, which is seldom asked for.
struct CallCounts {
  std::int64_t members = 0, threads = 0, events = 0;
  double seconds = 0;
  std::vector<std::int64_t> totals, event_counts;

  template <class Archive>
  void fields(Archive& archive) {
    archive(members, threads, events, seconds, totals, event_counts);
  }
};

class Plan {
 public:
  // `names` has the columns of each value that a call passes, and `sample` some members' values.
  Plan(const std::string& text, const std::string& folder, const std::vector<host::Names>& names,
       const Arrays& sample)
      : experiment_(planned(text, folder, columns_of(sample))),
        widths_(experiment_),
        names_(names) {
    std::map<std::string, std::size_t> places;
    for (const auto& column : sample) places.emplace(column.first, places.size());
    for (const host::Names& of_value : names) {
      std::vector<std::size_t>& own = places_.emplace_back();
      for (const std::string& name : of_value) own.push_back(places.at(name));
    }
    given_.resize(places.size());
    numbers_.resize(names.size());
  }

  nb::dict facts() const {
    const host::MethodSpec& method = experiment_.methods.front();
    host::Names quantities;
    for (const int q : experiment_.saved_quantities())
      quantities.push_back(experiment_.final_quantities[q]);
    nb::dict facts;
    facts["summary"] = summary(counts_of(0));
    facts["quantities"] = quantities;
    facts["times"] = experiment_.time.outputs;
    facts["members_per_row"] = experiment_.ensemble.members_per_row;
    // Symmetries that were sought, and a count of steps, may not hold for other values.
    facts["suits_any_values"] = experiment_.warnings.empty() &&
                                (method.plan.needs & detail::need::scaling) == 0 &&
                                !(experiment_.ensemble.own_spans && method.method.step > 0);
    return facts;
  }

  // `results` are arrays or None, in the order of SolverRows. With no `supervision` it returns None
  // unless the batch is brief; that is the installation, and functions for messages and progress.
  nb::object solve(const nb::list& values, std::int64_t members, std::uint64_t seed, int threads,
                   const nb::list& results, const nb::object& supervision) {
    OpenBuffers buffers(values.size() + results.size());
    for (std::size_t i = 0; i < places_.size(); ++i) bind_value(i, values[i], members, buffers);
    const host::Batch batch{0, members, seed, nullptr, given_.empty() ? nullptr : given_.data()};
    const host::SolverRows rows = rows_in(results, members, buffers);
    if (!supervision.is_none()) {
      if (members > 0) solve_supervised(batch, rows, threads, supervision);
    } else if (!solve_if_brief(batch, rows, threads)) {
      return nb::none();
    }
    const nb::bytes counts = counts_of(members);
    const bool has_events = members > 0 && solver_->outcome().events.count() > 0;
    return nb::make_tuple(counts, members > 0 && has_warnings(),
                          has_events ? take_events() : nb::none());
  }

  std::string summary(const nb::bytes& counts) const {
    return host::summary_text(summary_of(counts));
  }
  host::Names warnings(const nb::bytes& counts) const {
    return host::warnings_in(summary_of(counts));
  }

 private:
  static host::Experiment planned(const std::string& text, const std::string& folder,
                                  Columns sample) {
    const nb::gil_scoped_release released;
    host::Experiment experiment =
        host::read_experiment(host::parse_json(text), folder, {std::move(sample), Role::overrides});
    experiment.wants_statistics = false;
    return experiment;
  }

  void bind_value(std::size_t which, nb::handle value, std::int64_t members, OpenBuffers& buffers) {
    const std::vector<std::size_t>& places = places_[which];
    if (PyFloat_Check(value.ptr()) != 0) {
      numbers_[which] = PyFloat_AsDouble(value.ptr());
      for (const std::size_t place : places) given_[place] = {&numbers_[which], 0};
      return;
    }
    const Py_buffer& view = buffers.open(value, PyBUF_STRIDES);
    constexpr Py_ssize_t size = sizeof(double);
    const bool has_rows = view.ndim == 2 && view.shape[1] == static_cast<Py_ssize_t>(places.size());
    if (view.itemsize != size || !(has_rows || (view.ndim == 1 && places.size() == 1)) ||
        (view.shape[0] != 1 && view.shape[0] * experiment_.ensemble.members_per_row != members))
      throw std::logic_error("the array for " + names_[which].front() + " has the wrong shape");
    const auto* data = static_cast<const double*>(view.buf);
    for (const std::size_t place : places) {
      given_[place] = {data, view.shape[0] == 1 ? 0 : view.strides[0] / size};
      if (has_rows) data += view.strides[1] / size;
    }
  }

  host::SolverRows rows_in(const nb::list& results, std::int64_t members,
                           OpenBuffers& buffers) const {
    std::size_t next = 0;
    const auto take = [&](auto*& rows, std::int64_t width) {
      const nb::handle array = results[next++];
      if (width == 0) return;
      const Py_buffer& view = buffers.open(array, PyBUF_WRITABLE);
      if (view.len != static_cast<Py_ssize_t>(sizeof *rows) * width * members)
        throw std::logic_error("an array for the results has the wrong size");
      rows = static_cast<std::remove_reference_t<decltype(rows)>>(view.buf);
    };
    host::SolverRows rows;
    take(rows.initial, widths_.initial);
    take(rows.parameters, widths_.parameters);
    take(rows.of_method.final, widths_.final);
    take(rows.of_method.records, widths_.records);
    take(rows.of_method.trajectories, widths_.trajectories);
    take(rows.of_method.quantities, widths_.quantities);
    take(rows.of_method.sensitivities, widths_.sensitivities);
    take(rows.of_method.observables, widths_.observables);
    return rows;
  }

  bool solve_if_brief(const host::Batch& batch, const host::SolverRows& rows, int threads) {
    const nb::gil_scoped_release released;
    return solver_ && solver_->solve_if_brief(batch, rows, threads);
  }

  void solve_supervised(const host::Batch& batch, const host::SolverRows& rows, int threads,
                        const nb::object& supervision) {
    Supervisor(nb::cast<std::string>(supervision[0]), nb::cast<nb::callable>(supervision[1]),
               nb::cast<nb::callable>(supervision[2]))
        .run([&](Context& context) {
          context.threads = threads;
          if (!solver_) solver_.emplace(experiment_, host::obtain_modules(experiment_, context));
          solver_->solve(batch, rows, context);
        });
  }

  nb::bytes counts_of(std::int64_t members) const {
    CallCounts counts;
    if (members > 0) {
      const host::MethodChunk& outcome = solver_->outcome();
      counts = {members,         solver_->threads(), outcome.events.count(),
                outcome.seconds, outcome.totals,     outcome.event_counts};
    }
    const std::string bytes = host::serialised(counts);
    return nb::bytes(bytes.data(), bytes.size());
  }

  bool has_warnings() const {
    const std::vector<std::int64_t>& totals = solver_->outcome().totals;
    const auto any_of = [&](int first, int end) {
      return std::any_of(totals.data() + first, totals.data() + end,
                         [](std::int64_t n) { return n > 0; });
    };
    return any_of(static_cast<int>(Status::invalid_start), status_count) ||
           any_of(host::total_unresolved, host::total_count);
  }

  nb::object take_events() {
    std::vector<double> all;
    solver_->take_events().for_each_block(
        [&](const std::vector<double>& rows) { all.insert(all.end(), rows.begin(), rows.end()); });
    return given_away(all);
  }

  Json summary_of(const nb::bytes& bytes) const {
    const auto counts = host::deserialised<CallCounts>({bytes.c_str(), bytes.size()});
    host::Tally tally{{{0, counts.members}}, std::vector<host::MethodTally>(1)};
    host::MethodTally& method = tally.methods.front();
    method.seconds = counts.seconds;
    method.totals = counts.totals;
    method.totals.resize(host::total_count);
    method.event_counts = counts.event_counts;
    method.event_counts.resize(2 * experiment_.problem.events.size());
    method.events.seen = counts.events;
    Json summary = host::run_summary(experiment_, static_cast<int>(counts.threads), 1);
    summary["members"] = summary["experiment"]["ensemble"]["size"] = counts.members;
    summary["methods"].push_back(host::method_summary(experiment_, 0, tally, {}));
    return summary;
  }

  host::Experiment experiment_;
  host::RowWidths widths_;
  std::vector<host::Names> names_;
  std::vector<std::vector<std::size_t>> places_;  // of each value's columns, in `given_`
  std::vector<host::StridedColumn> given_;
  std::vector<double> numbers_;
  std::optional<host::Solver> solver_;
};

// Checks an experiment whose starts may come later, and tells what a call may pass.
nb::dict describe(const std::string& text, const std::string& folder) {
  const Json document = host::parse_json(text);
  const host::Experiment experiment = host::read_experiment(document, folder, {{}, Role::pending});
  nb::dict facts;
  facts["document"] = document.dump();
  facts["columns"] = experiment.ensemble.columns;
  facts["size"] = experiment.ensemble.size;
  facts["seed"] = experiment.ensemble.seed;
  facts["methods"] = experiment.methods.size();
  return facts;
}

}  // namespace

void add_solver(nb::module_& module) {
  module.def("describe", &describe);
  nb::class_<Plan>(module, "Plan")
      .def(nb::init<const std::string&, const std::string&, const std::vector<host::Names>&,
                    const Arrays&>())
      .def("facts", &Plan::facts)
      .def("solve", &Plan::solve, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
           nb::arg().none())
      .def("summary", &Plan::summary)
      .def("warnings", &Plan::warnings);
}

}  // namespace isoflow::python

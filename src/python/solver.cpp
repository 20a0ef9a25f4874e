// _core.Plan: an experiment that is planned for values of certain names, and its solver. It writes
// into arrays that Python has made.
#include "solver/solver.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "frontend/experiment/experiment_reader.hpp"
#include "python/supervisor.hpp"
#include "results/call_summary.hpp"
#include "results/summary.hpp"
#include "results/warnings.hpp"
#include "solver/stepper_choice.hpp"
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

using Element = host::StridedColumn::Element;

Element element_of(const Py_buffer& view) {
  const char code = std::string_view(view.format).back();
  if (code == 'd' || code == 'f') return code == 'd' ? Element::float64 : Element::float32;
  return view.itemsize == 8 ? Element::int64 : Element::int32;
}

class Plan {
 public:
  // `names` has the columns of each value that a call passes, and `sample` some members' values.
  Plan(const std::string& text, const std::string& folder, const std::vector<host::Names>& names,
       const Arrays& sample, bool on_gpu, std::int64_t steps)
      : experiment_(planned(text, folder, columns_of(sample), on_gpu, steps)),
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
    nb::dict facts;
    facts["summary"] = host::summary_text(host::call_summary(experiment_, {}));
    facts["quantities"] = experiment_.saved_quantity_names();
    facts["shapes"] = shapes_of(experiment_);
    facts["times"] = experiment_.time.outputs;
    facts["members_per_row"] = experiment_.ensemble.members_per_row;
    const auto& rules = experiment_.ensemble.rules;
    facts["depends_on_place"] =
        !experiment_.ensemble.file_path.empty() || !experiment_.problem.noises.empty() ||
        std::any_of(rules.begin(), rules.end(),
                    [](const host::ValueRule& rule) { return rule.is_drawn(); });
    facts["suits_any_values"] = experiment_.suits_any_values();
    return facts;
  }

  // `results` are arrays or None, in the order of SolverRows. With no `supervision` it returns None
  // unless the batch is brief; that is a function for messages and one for progress.
  // An array on the GPU is given as a NumPy array at its address, which is never read here.
  nb::object solve(const nb::list& values, std::int64_t members, std::uint64_t seed, int threads,
                   const nb::list& results, bool results_on_gpu, std::int64_t most_steps,
                   const nb::object& supervision) {
    OpenBuffers buffers(values.size() + results.size());
    for (std::size_t i = 0; i < places_.size(); ++i) bind_value(i, values[i], members, buffers);
    const host::Batch batch{0, members,   seed, nullptr, given_.empty() ? nullptr : given_.data(),
                            0, most_steps};
    host::SolverRows rows = rows_in(results, members, buffers);
    rows.are_on_gpu = results_on_gpu;
    if (!supervision.is_none()) {
      if (members > 0) solve_supervised(batch, rows, threads, supervision);
    } else if (!solve_if_brief(batch, rows, threads)) {
      return nb::none();
    }
    const host::CallCounts counts = counts_of(members);
    const std::string bytes = host::serialised(counts);
    return nb::make_tuple(nb::bytes(bytes.data(), bytes.size()), counts.has_warnings(),
                          counts.events > 0 ? take_events() : nb::none());
  }

  std::string summary(const nb::bytes& counts) const {
    return host::summary_text(summary_of(counts));
  }
  host::Names warnings(const nb::bytes& counts) const {
    return host::warnings_in(summary_of(counts));
  }

 private:
  static host::Experiment planned(const std::string& text, const std::string& folder,
                                  Columns sample, bool on_gpu, std::int64_t steps) {
    const nb::gil_scoped_release released;
    host::Experiment experiment =
        host::read_experiment(host::parse_json(text), folder, {std::move(sample), Role::overrides});
    experiment.wants_statistics = false;
    experiment.save.steps = steps;
    host::suit_backend(*SharedDevices::choose(SharedDevices::kind_of(on_gpu)).backend, experiment);
    return experiment;
  }

  void bind_value(std::size_t which, nb::handle value, std::int64_t members, OpenBuffers& buffers) {
    const std::vector<std::size_t>& places = places_[which];
    if (PyFloat_Check(value.ptr()) != 0) {
      numbers_[which] = PyFloat_AsDouble(value.ptr());
      for (const std::size_t place : places) given_[place] = {&numbers_[which], 0};
      return;
    }
    // One on the GPU comes alone in a tuple.
    const bool is_on_gpu = nb::isinstance<nb::tuple>(value);
    const Py_buffer& view = is_on_gpu ? buffers.open(value[0], PyBUF_STRIDES | PyBUF_FORMAT)
                                      : buffers.open(value, PyBUF_STRIDES);
    const Element element = is_on_gpu ? element_of(view) : Element::host_float64;
    const Py_ssize_t size = is_on_gpu ? view.itemsize : Py_ssize_t{sizeof(double)};
    const bool has_rows = view.ndim == 2 && view.shape[1] == static_cast<Py_ssize_t>(places.size());
    if (view.itemsize != size || !(has_rows || (view.ndim == 1 && places.size() == 1)) ||
        (view.shape[0] != 1 && view.shape[0] * experiment_.ensemble.members_per_row != members))
      throw std::logic_error("the array for " + names_[which].front() + " has the wrong shape");
    const auto* data = static_cast<const char*>(view.buf);
    for (const std::size_t place : places) {
      given_[place] = {data, view.shape[0] == 1 ? 0 : view.strides[0] / size, element};
      if (has_rows) data += view.strides[1];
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
    take(rows.of_method.records, widths_.records);
    for (int which = 0; which < host::saved::count; ++which)
      take(rows.of_method.arrays[which], widths_.arrays[which]);
    return rows;
  }

  bool solve_if_brief(const host::Batch& batch, const host::SolverRows& rows, int threads) {
    const nb::gil_scoped_release released;
    return solver_ && solver_->solve_if_brief(batch, rows, threads);
  }

  void solve_supervised(const host::Batch& batch, const host::SolverRows& rows, int threads,
                        const nb::object& supervision) {
    Supervisor(experiment_.build.is_for_gpu(), nb::cast<nb::callable>(supervision[0]),
               nb::cast<nb::callable>(supervision[1]))
        .run([&](Context& context) {
          context.threads = threads;
          if (!solver_)
            solver_.emplace(experiment_, context, host::programs_for(experiment_, context));
          solver_->solve(batch, rows, context);
        });
  }

  host::CallCounts counts_of(std::int64_t members) const {
    return members > 0 ? host::counts_of(*solver_, members) : host::CallCounts{};
  }

  Json summary_of(const nb::bytes& counts) const {
    return host::call_summary(
        experiment_, host::deserialised<host::CallCounts>({counts.c_str(), counts.size()}));
  }

  nb::object take_events() {
    std::vector<double> all;
    solver_->take_events().for_each_block(
        [&](const std::vector<double>& rows) { all.insert(all.end(), rows.begin(), rows.end()); });
    return given_away(all);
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
                    const Arrays&, bool, std::int64_t>())
      .def("facts", &Plan::facts)
      .def("solve", &Plan::solve, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
           nb::arg(), nb::arg().none())
      .def("summary", &Plan::summary)
      .def("warnings", &Plan::warnings);
}

}  // namespace isoflow::python

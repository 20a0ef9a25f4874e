// isoflow._core: runs one experiment, and hands its arrays to Python without a copy.
#include <nlohmann/json.hpp>

#include "backend/device.hpp"
#include "frontend/experiment/experiment_reader.hpp"
#include "frontend/formula/functions.hpp"
#include "graph/tape.hpp"
#include "python/supervisor.hpp"

namespace isoflow::python {
namespace {

nb::dict arrays_of(MemorySink::MethodResults& results) {
  std::vector<double> events;
  for (const Event& event : results.events) {
    events.insert(events.end(),
                  {static_cast<double>(event.member), static_cast<double>(event.which), event.t});
    events.insert(events.end(), event.state.begin(), event.state.end());
  }
  nb::dict arrays;
  arrays["members"] = given_away(results.members);
  for (int which = 0; which < host::saved::steps; ++which)
    arrays[host::saved::names[which]] = given_away(*host::arrays_in(results)[which]);
  arrays["groups"] = nb::bytes(results.groups.data(), results.groups.size());
  arrays["events"] = given_away(events);
  return arrays;
}

nb::dict contents_of(MemorySink& sink, const host::Experiment& experiment, bool on_gpu) {
  nb::dict contents;
  contents["shapes"] = shapes_of(experiment);
  contents["summary"] = sink.summary;
  contents["quantity_names"] = sink.member_quantities;
  contents["initial"] = given_away(sink.initial);
  contents["parameters"] = given_away(sink.parameters);
  contents["times"] = given_away(sink.times);
  nb::list methods;
  for (MemorySink::MethodResults& results : sink.methods) methods.append(arrays_of(results));
  contents["methods"] = methods;
  if (!sink.report) return contents;
  contents["report"] = nb::cpp_function([draw = std::move(sink.report), on_gpu] {
    const nb::gil_scoped_release released;
    return draw(SharedDevices::context_for(on_gpu));
  });
  return contents;
}

// `request` is a _native.Request.
nb::dict run_request(const nb::object& request, const nb::callable& log,
                     const nb::callable& progress) {
  const auto text_of = [&](const char* key) { return nb::cast<std::string>(request.attr(key)); };
  const std::string text = text_of("text"), file = text_of("file"), out = text_of("out"),
                    base = text_of("folder");
  const auto arrays = nb::cast<Arrays>(request.attr("arrays"));
  const auto threads = nb::cast<int>(request.attr("threads"));
  const auto statistics = nb::cast<bool>(request.attr("statistics"));
  const auto on_gpu = nb::cast<bool>(request.attr("on_gpu"));
  using Role = host::GivenValues::Role;
  const Role role = nb::cast<bool>(request.attr("overrides")) ? Role::overrides : Role::file;
  std::optional<Experiment> experiment;
  MemorySink memory;
  FolderSink folder(out, static_cast<OnExisting>(nb::cast<int>(request.attr("policy"))));
  Supervisor(on_gpu, log, progress).run([&](Context& context) {
    host::Experiment plan = file.empty() ? host::read_experiment(host::parse_json(text), base,
                                                                 {columns_of(arrays), role})
                                         : host::load_experiment(file, {});
    plan.wants_statistics = statistics;
    context.threads = threads;
    run(experiment.emplace(std::move(plan)), out.empty() ? static_cast<Sink&>(memory) : folder,
        context);
  });
  return out.empty() ? contents_of(memory, experiment->plan(), on_gpu) : nb::dict();
}

// As a formula computes it.
double function_value(const std::string& name, const std::vector<double>& arguments) {
  host::Graph graph;
  host::Nodes nodes;
  for (const double value : arguments) nodes.push_back(graph.constant(value));
  const host::NodeId root = host::formula_functions().at(name).build(graph, nodes);
  return host::evaluate(host::make_tape(graph, {root}), host::inputs_at({}))[0];
}

// Whether it is a GPU, and why one goes unused.
nb::tuple choose_device(const std::string& name) {
  const host::DeviceChoice choice =
      SharedDevices::choose(host::device_kind_named(name).value_or(DeviceKind::automatic));
  return nb::make_tuple(choice.backend->gpu() != nullptr, choice.unused_gpu());
}

}  // namespace
}  // namespace isoflow::python

// NOLINTNEXTLINE(performance-unnecessary-value-param): the macro's
NB_MODULE(_core, module) {
  namespace nb = nanobind;
  nb::set_leak_warnings(false);  // solvers that a program keeps to its end are no leak
  const nb::exception<isoflow::InputError> input_error(module, "InputError", PyExc_ValueError);
  input_error.attr("__module__") = "isoflow";
  input_error.attr("__doc__") =
      "An experiment, a function or an argument that cannot be run. The message says why.";
  module.attr("version") = isoflow::host::program_version();
  nb::list status_names;
  for (int code = 0; code < isoflow::status_count; ++code)
    status_names.append(isoflow::name_of(static_cast<isoflow::Status>(code)));
  module.attr("status_names") = status_names;
  using isoflow::python::SharedDevices;
  module.def("install_at",
             [](const std::string& folder) { SharedDevices::installation() = folder; });
  module.def("choose_device", &isoflow::python::choose_device);
  Py_AtExit(&SharedDevices::finalise);
  nb::dict functions;
  for (const auto& [name, function] : isoflow::host::formula_functions())
    functions[name.c_str()] = function.fewest_arguments;
  module.attr("formula_functions") = functions;
  module.def("function_value", &isoflow::python::function_value);
  module.def("run", &isoflow::python::run_request);
  isoflow::python::add_solver(module);
  isoflow::python::add_gpu_memory(module);
}

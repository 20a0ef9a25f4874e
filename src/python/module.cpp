// isoflow._core: runs one experiment, and hands its arrays to Python without a copy.
#include <nlohmann/json.hpp>

#include "backend/device.hpp"
#include "frontend/experiment/experiment_reader.hpp"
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
  arrays["final"] = given_away(results.final);
  arrays["trajectories"] = given_away(results.trajectories);
  arrays["members"] = given_away(results.members);
  arrays["quantities"] = given_away(results.quantities);
  arrays["sensitivities"] = given_away(results.sensitivities);
  arrays["observables"] = given_away(results.observables);
  arrays["events"] = given_away(events);
  return arrays;
}

nb::dict contents_of(MemorySink& sink, const std::string& installation) {
  nb::dict contents;
  contents["summary"] = sink.summary;
  contents["quantity_names"] = sink.member_quantities;
  contents["initial"] = given_away(sink.initial);
  contents["parameters"] = given_away(sink.parameters);
  contents["times"] = given_away(sink.times);
  nb::list methods;
  for (MemorySink::MethodResults& results : sink.methods) methods.append(arrays_of(results));
  contents["methods"] = methods;
  if (!sink.report) return contents;
  contents["report"] = nb::cpp_function([draw = std::move(sink.report), installation] {
    const nb::gil_scoped_release released;
    return draw(Context(SharedDevice::get(), installation));
  });
  return contents;
}

// `request` is a _native.Request.
nb::dict run_request(const nb::object& request, const std::string& installation,
                     const nb::callable& log, const nb::callable& progress) {
  const auto text_of = [&](const char* key) { return nb::cast<std::string>(request.attr(key)); };
  const std::string text = text_of("text"), file = text_of("file"), out = text_of("out"),
                    base = text_of("folder");
  const auto arrays = nb::cast<Arrays>(request.attr("arrays"));
  const auto threads = nb::cast<int>(request.attr("threads"));
  const auto statistics = nb::cast<bool>(request.attr("statistics"));
  using Role = host::GivenValues::Role;
  const Role role = nb::cast<bool>(request.attr("overrides")) ? Role::overrides : Role::file;
  MemorySink memory;
  FolderSink folder(out, static_cast<OnExisting>(nb::cast<int>(request.attr("policy"))));
  Supervisor(installation, log, progress).run([&](Context& context) {
    host::Experiment plan = file.empty() ? host::read_experiment(host::parse_json(text), base,
                                                                 {columns_of(arrays), role})
                                         : host::load_experiment(file, {});
    plan.wants_statistics = statistics;
    context.threads = threads;
    run(Experiment(std::move(plan)), out.empty() ? static_cast<Sink&>(memory) : folder, context);
  });
  return out.empty() ? contents_of(memory, installation) : nb::dict();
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
  module.attr("is_for_gpu") = isoflow::host::build_facts().gpu;
  nb::list status_names;
  for (int code = 0; code < isoflow::status_count; ++code)
    status_names.append(isoflow::name_of(static_cast<isoflow::Status>(code)));
  module.attr("status_names") = status_names;
  module.def("gpu_obstacle",
             [] { return isoflow::host::gpu_obstacle(isoflow::host::launcher_local_rank()); });
  Py_AtExit(&isoflow::python::SharedDevice::finalise);
  module.def("run", &isoflow::python::run_request);
  isoflow::python::add_solver(module);
}

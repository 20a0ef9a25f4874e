#include <fmt/format.h>

#include <isoflow/systems.hpp>

#include "frontend/system/system_reader.hpp"
#include "problem/trace.hpp"

namespace isoflow::host {
namespace {

template <class System>
Problem model_of(const System& system) {
  Problem model;
  model.probe = detail::make_probe(system);
  model.has_exact = detail::has_exact<System>;
  model.is_large = detail::is_large<System>;
  model.formulas.variables = system.variables;
  model.formulas.parameters = detail::parameter_count(system);
  model.tracer = std::make_shared<SystemTracer<System>>(system);
  model.object = std::make_shared<System>(system);
  return model;
}

template <class System>
Problem without_options(const Setting& /*options*/) {
  return model_of(System{});
}

template <class Field>
Problem field_system(const Setting& options) {
  const Field usual;
  const auto points = options.find("points");
  const auto length = options.find("length");
  const int count =
      points ? static_cast<int>(points->whole_number(Field::min_points, Field::max_points))
             : usual.variables;
  const double span = length ? length->positive_number() : usual.spacing * usual.variables;
  return options.blaming([&] { return model_of(Field(count, span)); });
}

Problem nbody_system(const Setting& options) {
  using systems::Nbody;
  const auto bodies = options.find("bodies");
  const auto masses = options.find("masses");
  const std::vector<Setting> given = masses ? masses->items() : std::vector<Setting>{};
  int count = masses ? static_cast<int>(given.size()) : Nbody{}.bodies;
  if (bodies) count = static_cast<int>(bodies->whole_number(2, Nbody::max_bodies));
  if (masses && static_cast<int>(given.size()) != count)
    masses->reject(fmt::format("must have a mass for each of the {} bodies", count));
  Problem model = options.blaming([&] { return model_of(Nbody(count)); });
  auto& defaults = model.probe.description.defaults;
  for (std::size_t i = 0; i < given.size(); ++i) {
    if (given[i].number() < 0) given[i].reject("must be positive, or zero");
    defaults[fmt::format("m{}", i + 1)] = fmt::format("{}", given[i].number());
  }
  if (const auto constant = options.find("G"))
    defaults["G"] = fmt::format("{}", constant->number());
  return model;
}

struct BuiltIn {
  const char* name;
  const char* type;
  Problem (*make)(const Setting& options);
  Names options = {};
};

const std::vector<BuiltIn>& built_ins() {
  static const std::vector<BuiltIn> table = {
      {"kepler", "Kepler", without_options<systems::Kepler>},
      {"pendulum_torsion", "PendulumTorsion", without_options<systems::PendulumTorsion>},
      {"pendulum_gravity", "PendulumGravity", without_options<systems::PendulumGravity>},
      {"nonlinear_oscillator", "NonlinearOscillator",
       without_options<systems::NonlinearOscillator>},
      {"lorenz", "Lorenz", without_options<systems::Lorenz>},
      {"nbody", "Nbody", nbody_system, {"bodies", "masses", "G"}},
      {"kdv", "Kdv", field_system<systems::Kdv>, {"points", "length"}},
      {"camassa_holm", "CamassaHolm", field_system<systems::CamassaHolm>, {"points", "length"}},
  };
  return table;
}

}  // namespace

Names built_in_names() {
  Names names;
  for (const BuiltIn& entry : built_ins()) names.emplace_back(entry.name);
  return names;
}

Names built_in_options(const std::string& name) {
  return built_ins().at(index_of(built_in_names(), name)).options;
}

Problem read_built_in(const Setting& setting, const Surroundings& around) {
  const BuiltIn& entry = built_ins()[(setting.is_text() ? setting : setting.require("name"))
                                         .one_of(built_in_names(), "system")];
  if (setting.is_object()) {
    Names keys = entry.options;
    keys.emplace_back("name");
    keys.insert(keys.end(), addition_keys().begin(), addition_keys().end());
    setting.allow_only(keys);
  }
  Problem model = entry.make(setting);
  model.name = entry.name;
  model.type = fmt::format("isoflow::systems::{}", entry.type);
  read_additions(setting, model, around);
  return model;
}

}  // namespace isoflow::host

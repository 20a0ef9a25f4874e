#include "api/document.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <nlohmann/json.hpp>

#include "support/text.hpp"

namespace isoflow::host {
namespace {

struct AsJson {
  const Names& path;

  Json operator()(bool flag) const { return flag; }
  Json operator()(const std::string& text) const { return text; }
  Json operator()(const Formula& formula) const { return std::visit(*this, formula.value()); }
  Json operator()(double number) const {
    if (std::isfinite(number)) return number;
    throw InputError(fmt::format("{}: {} must be finite", fmt::join(path, "."), number));
  }
  template <class Item>
  Json operator()(const std::vector<Item>& items) const {
    Json list = Json::array();
    for (const Item& item : items) list.push_back((*this)(item));
    return list;
  }
};

void add_statement(const detail::Statement& statement, Json& document) {
  const auto repeated = [&] {
    return InputError(fmt::format("{}: this is given twice", fmt::join(statement.path, ".")));
  };
  Json* place = &document;
  for (const std::string& key : statement.path) {
    if (!place->is_null() && !place->is_object()) throw repeated();
    place = &(*place)[key];
  }
  Json value = std::visit(AsJson{statement.path}, statement.value);
  if (statement.appends) return place->push_back(std::move(value));
  if (!place->is_null()) throw repeated();
  *place = std::move(value);
}

Json method_of(const Stepping& stepping) {
  const Method& method = stepping.method;
  Json settings = {{"stepper", stepping.stepper},
                   {"precision", stepping.single_precision ? "single" : "double"},
                   {"projection", "none"}};
  const auto give = [&](const char* key, const auto& value) {
    settings[key] = AsJson{{"method", key}}(value);
  };
  if (stepping.order != 0) settings["order"] = stepping.order;
  if (method.max_steps != 0) settings["max_steps"] = method.max_steps;
  if (method.first_step != 0) give("first_step", method.first_step);
  if (method.max_step != 0 && method.max_step != std::numeric_limits<double>::infinity())
    give("max_step", method.max_step);
  if (method.step != 0) {
    give("step", method.step);
    return settings;
  }
  give("tolerance", method.rtol);
  if (method.atol.size() != 1) {
    give("atol", method.atol);
  } else if (method.atol[0] != method.rtol) {
    give("atol", method.atol[0]);
  }
  return settings;
}

}  // namespace

Json document_of(const detail::Statements& problem, const Time& time, const Stepping& stepping) {
  Json document;
  for (const detail::Statement& statement : problem) add_statement(statement, document);
  Json& times = document["time"];
  if (!times.contains("end")) {
    times["start"] = AsJson{{"time", "start"}}(time.start);
    times["end"] = AsJson{{"time", "end"}}(time.end);
  }
  times["outputs"] = time.outputs.empty() ? Json(1) : AsJson{{"time", "outputs"}}(time.outputs);
  document["methods"].push_back(method_of(stepping));
  Json& save = document["save"] = {"initial", "final", "members", "events", "quantities"};
  if (!time.outputs.empty()) save.insert(save.end(), {"trajectories", "observables"});
  if (document["system"].contains("sensitivities")) {
    save.push_back("quantity_sensitivities");
    if (!time.outputs.empty()) save.push_back("trajectory_sensitivities");
  }
  return document;
}

}  // namespace isoflow::host

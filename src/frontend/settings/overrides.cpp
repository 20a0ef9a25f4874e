// --set: changes one key of an experiment.
#include <fmt/format.h>

#include <charconv>
#include <isoflow/method.hpp>
#include <nlohmann/json.hpp>

#include "frontend/settings/json.hpp"
#include "support/encoding.hpp"

namespace isoflow::host {
namespace {

// A list's item by its number or its "name". One past the end adds an item.
Json& item_of(Json& list, const std::string& step) {
  Names names;
  for (Json& item : list) {
    if (!item.is_object() || !item.contains("name") || !item["name"].is_string()) continue;
    if (item["name"] == step) return item;
    names.push_back(item["name"]);
  }
  std::size_t index = 0;
  const auto [end, error] = std::from_chars(step.data(), step.data() + step.size(), index);
  if (error != std::errc{} || end != step.data() + step.size() || index > list.size()) {
    throw InputError(
        fmt::format("{} picks none of the list's {}; use a number from 0, as in "
                    "methods[0].tolerance, or a name{}",
                    in_quotes(step), counted(static_cast<long long>(list.size()), "item"),
                    suggestion(step, names)));
  }
  return list[index];
}

}  // namespace

void apply_override(Json& document, const std::string& assignment) try {
  const std::size_t equals = assignment.find('=');
  if (equals == std::string::npos || equals == 0 || !is_utf8(assignment))
    throw InputError("write it as key=value, such as time.end=10");
  const std::string path = assignment.substr(0, equals);
  const std::string value = assignment.substr(equals + 1);

  Json* place = &document;
  std::size_t depth = 0;
  for (std::size_t at = 0, end = 0; at < path.size(); at = end + 1) {
    end = std::min(path.find_first_of(".[]", at), path.size());
    if (end == at) continue;
    const std::string step = path.substr(at, end - at);
    if (++depth > max_json_depth) throw InputError("the key is nested too deeply");
    if (place->is_null() && step == "0") *place = Json::array();
    // The short form "kdv" stands for {"name": "kdv"}, and "linear" for {"kind": "linear"}.
    if (place->is_string())
      *place = {{path.rfind("system", 0) == 0 && depth == 2 ? "name" : "kind", *place}};
    if (!place->is_array() && !place->is_object()) *place = Json::object();
    place = place->is_array() ? &item_of(*place, step) : &(*place)[step];
  }
  const bool structured = value.rfind('{', 0) == 0 || value.rfind('[', 0) == 0;
  *place = structured || Json::accept(value) ? parse_json(value) : Json(value);
} catch (const InputError& error) {
  throw InputError(fmt::format("--set {}: {}", in_quotes(assignment), error.what()));
}

}  // namespace isoflow::host

#include <nlohmann/json.hpp>

#include "report/report.hpp"
#include "results/warnings.hpp"

// From assets.cpp, which CMake generates.
extern "C" const char isoflow_report_html[], isoflow_report_charts[], isoflow_report_script[],
    isoflow_chart_library[];

namespace isoflow::host {
namespace {

// What the page needs of summary.json, which for a field has thousands of quantities.
Json digest_of(const Json& summary) {
  constexpr std::size_t longest_listing = 20'000;
  Json digest = {
      {"members", summary.at("members")},
      {"version", summary.at("version")},
      {"backend", summary.at("backend")},
      {"warnings", summary.at("warnings")},
      {"description", summary.at("experiment").value("description", "").substr(0, longest_listing)},
      {"experiment", summary.at("experiment").dump(2).substr(0, longest_listing)}};
  for (const std::string& warning : warnings_in(summary)) digest["warnings"].push_back(warning);
  for (Json method : summary.at("methods")) {
    if (summary.at("experiment").contains("reference"))
      method["error"] = method["quantiles"]["error"]["0.5"];
    for (const Json& name : summary.value("summaries", Json::array())) {
      const std::string key = name;
      if (method["answers"].size() < 40)
        method["answers"].push_back(
            {{"name", key}, {"final", method["final"][key]}, {"levels", method["quantiles"][key]}});
    }
    if (const Json::json_pointer subjects("/calibration/subjects");
        method.contains(subjects) && method[subjects].size() > 40)
      method[subjects].erase(method[subjects].begin() + 40, method[subjects].end());
    for (const char* key : {"final", "quantiles", "quantile_error"}) method.erase(key);
    digest["methods"].push_back(std::move(method));
  }
  return digest;
}

// Inside a script element only "<" can end the data, and JSON has it only within strings.
std::string embeddable(const Json& data) {
  std::string text;
  for (const char c : compact_json(data))
    text += c == '<' ? std::string("\\u003c") : std::string(1, c);
  return text;
}

}  // namespace

std::string compact_json(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

std::string report_page(const Json& summary, Json plots) {
  constexpr std::size_t most_data = 24'000'000;
  plots["summary"] = digest_of(summary);
  std::string data = embeddable(plots);
  for (const char* heavy : {"field", "trace", "curves"}) {
    if (data.size() <= most_data) break;
    for (Json& method : plots["methods"]) method.erase(heavy);
    data = embeddable(plots);
  }
  std::string page = isoflow_report_html;
  const std::string scripts = "<script type=\"application/json\" id=\"data\">" + data +
                              "</script>\n<script>" + isoflow_chart_library +
                              "\n</script>\n<script>" + isoflow_report_charts +
                              isoflow_report_script + "</script>\n";
  return page.insert(page.rfind("</body>"), scripts);
}

}  // namespace isoflow::host

#include "report/picks.hpp"

#include <algorithm>

#include "report/plotted.hpp"
#include "results/summary.hpp"

namespace isoflow::host {
namespace {

// Base 64 of one byte a cell, where 255, n stands for n more of the cell before.
std::string packed(const std::vector<unsigned char>& levels) {
  std::vector<unsigned char> bytes;
  for (std::size_t at = 0, more = 0; at < levels.size(); at += 1 + more) {
    bytes.push_back(levels[at]);
    for (more = 0;
         more < 255 && at + more + 1 < levels.size() && levels[at + more + 1] == levels[at];)
      ++more;
    if (more < 3) more = 0;
    if (more > 0) bytes.insert(bytes.end(), {255, static_cast<unsigned char>(more)});
  }
  bytes.resize((bytes.size() + 2) / 3 * 3);
  std::string text;
  for (std::size_t at = 0; at < bytes.size(); at += 3) {
    const unsigned word = bytes[at] * 65536U + bytes[at + 1] * 256U + bytes[at + 2];
    for (const unsigned shift : {18U, 12U, 6U, 0U})
      text +=
          "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"[word >> shift & 63U];
  }
  return text;
}

// Level 0 is a missing value, and 1 to 254 run from low to high.
void add_map(Json& map, const std::vector<double>& values, double low, double high, bool log) {
  const auto scaled = [&](double value) { return log ? std::log(value) : value; };
  std::vector<unsigned char> levels;
  for (const double value : values) {
    const double share = high > low ? (scaled(std::clamp(value, low, high)) - scaled(low)) /
                                          (scaled(high) - scaled(low))
                                    : 0.5;
    levels.push_back(std::isfinite(value + share) ? static_cast<unsigned char>(1.5 + 253 * share)
                                                  : 0);
  }
  map.update({{"low", low}, {"high", high}, {"packed", packed(levels)}});
}

}  // namespace

std::vector<double> Picks::column(std::size_t cell) const {
  std::vector<double> values;
  for (std::size_t at = cell; at < cells_.size(); at += layout_.cells())
    values.push_back(cells_[at]);
  return values;
}

void Picks::redo_first(std::int64_t members, std::size_t method, Engine& engine) {
  const std::int64_t count = cells_.empty() ? 0 : layout_.picks_before(members);
  const auto batch =
      std::max<std::int64_t>(static_cast<std::int64_t>(64e6 / layout_.bytes_per_member), 1);
  for (std::int64_t first = 0; first < count; first += batch) {
    const auto begin = layout_.picks.begin() + first;
    const Chunk chunk = engine.run({begin, begin + std::min(batch, count - first)});
    std::copy(chunk.methods[method].picked.begin(), chunk.methods[method].picked.end(),
              &cells_[first * layout_.cells()]);
  }
}

void Picks::add_plots(Json& plots, Json& entry) const {
  if (cells_.empty()) return;
  const bool is_map = layout_.axes.size() == 2;
  if (layout_.axis_column >= 0)
    plots["grid"]["ticks"] = Json::array({plotted(column(layout_.cells() - 1))});
  std::size_t cell = 1;
  for (const int q : layout_.shown_quantities) {
    const std::vector<double> values = column(cell++);
    if (layout_.axes.empty()) continue;
    const auto levels = Sample(values).quantiles({0, 0.001, 0.5, 0.999, 1});
    const bool log = spans_decades(levels[0].value, levels[2].value, levels[4].value);
    Json& map = entry["maps"].emplace_back(
        Json{{"quantity", experiment_.final_quantities[q]}, {"log", log}});
    // A few wild cells should not take all the colours.
    const std::size_t trim = values.size() > 10'000 && levels[3].value > levels[1].value ? 1 : 0;
    is_map ? add_map(map, values, levels[trim].value, levels[4 - trim].value, log)
           : map.update({{"values", plotted(values)}});
  }
  if (is_map) {
    const std::vector<double> statuses = column(0);
    entry["status"] = packed({statuses.begin(), statuses.end()});
  }
  const std::vector<double> levels = {0.05, 0.25, 0.5, 0.75, 0.95};
  for (const int q : layout_.banded_quantities) {
    std::vector<std::vector<Sketch::Estimate>> rows;
    while (rows.size() < layout_.band_rows.size())
      rows.push_back(Sample(column(cell++)).quantiles(levels));
    Json& band = entry["bands"].emplace_back(
        Json{{"quantity", experiment_.quantities[q]}, {"members", layout_.picks.size()}});
    for (std::size_t level = 0; level < levels.size(); ++level)
      band["levels"].push_back(
          plotted(rows.size(), [&](std::size_t row) { return rows[row][level].value; }));
  }
}

std::vector<std::int64_t> Picks::telling_members(std::size_t most, Names& labels) const {
  std::vector<std::pair<double, std::int64_t>> ranked;
  const std::vector<double> values =
      layout_.shown_quantities.empty() ? std::vector<double>{} : column(1);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::isfinite(values[i])) ranked.emplace_back(values[i], layout_.picks[i]);
  }
  std::sort(ranked.begin(), ranked.end());
  const Ensemble& ensemble = experiment_.ensemble;
  std::vector<std::int64_t> members;
  const auto add = [&](std::int64_t member, const std::string& role) {
    if (members.size() == most || std::count(members.begin(), members.end(), member) > 0) return;
    members.push_back(member);
    const std::string kept =
        ensemble.kept.empty()
            ? ""
            : " (" + ensemble.file->text(member / ensemble.members_per_row, 0).substr(0, 40) + ")";
    labels.push_back(fmt::format("{}member {}{}", role, member, kept));
  };
  if (ranked.size() < 3) {
    for (std::int64_t member = 0; member < std::min<std::int64_t>(ensemble.size, 3); ++member)
      add(member, "");
    return members;
  }
  const std::string& name = experiment_.final_quantities[layout_.shown_quantities[0]];
  add(ranked[ranked.size() / 2].second, "median " + name + ": ");
  add(ranked.front().second, "lowest: ");
  add(ranked.back().second, "highest: ");
  return members;
}

}  // namespace isoflow::host

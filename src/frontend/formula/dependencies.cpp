#include "frontend/formula/dependencies.hpp"

#include <algorithm>
#include <isoflow/method.hpp>
#include <map>

#include "frontend/formula/parser.hpp"

namespace isoflow::host {

std::vector<std::size_t> dependency_order(const Names& names, const Names& formulas) {
  std::map<std::string_view, std::size_t> place;
  for (std::size_t i = 0; i < names.size(); ++i) place[names[i]] = i;
  std::vector<std::vector<std::size_t>> needs(names.size());
  for (std::size_t i = 0; i < names.size(); ++i) {
    for (const std::string& name : names_in(formulas[i])) {
      if (const auto found = place.find(name); found != place.end())
        needs[i].push_back(found->second);
    }
  }

  return dependency_order(names, std::move(needs));
}

std::vector<std::size_t> dependency_order(const Names& names,
                                          std::vector<std::vector<std::size_t>> needs) {
  enum class Mark { fresh, open, done };
  std::vector<Mark> marks(names.size(), Mark::fresh);
  std::vector<std::size_t> order;
  for (std::size_t root = 0; root < names.size(); ++root) {
    std::vector<std::size_t> path;
    if (marks[root] == Mark::fresh) path.push_back(root);
    while (!path.empty()) {
      const std::size_t top = path.back();
      marks[top] = needs[top].empty() ? Mark::done : Mark::open;
      if (marks[top] == Mark::done) {
        order.push_back(top);
        path.pop_back();
        continue;
      }
      const std::size_t needed = needs[top].back();
      needs[top].pop_back();
      if (marks[needed] == Mark::fresh) path.push_back(needed);
      if (marks[needed] != Mark::open) continue;
      std::string circle;
      for (auto at = std::find(path.begin(), path.end(), needed); at != path.end(); ++at)
        circle += names[*at] + " -> ";
      throw InputError("these are defined by each other in a circle: " + circle + names[needed]);
    }
  }
  return order;
}

}  // namespace isoflow::host

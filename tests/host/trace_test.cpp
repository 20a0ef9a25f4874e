#include <gtest/gtest.h>

#include <nlohmann/json.hpp>
#include <random>

#include "frontend/system/system_reader.hpp"
#include "graph/tape.hpp"

namespace isoflow::host {
namespace {

TEST(BuiltInSystems, HaveFormulasThatEqualTheirCpp) {
  std::mt19937_64 random(2);
  for (const std::string& name : built_in_names()) {
    const Problem system = read_built_in(Setting(Json(name), "system"));
    const Formulas formulas = system.with_equations();
    const auto draw = [&] { return std::uniform_real_distribution(0.2, 1.0)(random); };
    detail::Point point{draw(), std::vector<double>(formulas.variables),
                        std::vector<double>(formulas.parameters)};
    std::generate(point.x.begin(), point.x.end(), draw);
    std::generate(point.p.begin(), point.p.end(), draw);

    std::vector<double> expected = system.probe.rhs(point);
    Nodes roots = formulas.rhs;
    for (int which = 0; which < system.probe.invariants(); ++which) {
      expected.push_back(system.probe.invariant(which, point).value);
      roots.push_back(formulas.invariants.at(which).value);
    }
    const std::vector<double> traced = evaluate(make_tape(formulas.graph, roots), inputs_at(point));
    ASSERT_EQ(traced.size(), expected.size()) << name;
    for (std::size_t i = 0; i < traced.size(); ++i)
      EXPECT_NEAR(traced[i], expected[i], 1e-12 * (1 + std::abs(expected[i]))) << name << " " << i;
  }
}

}  // namespace
}  // namespace isoflow::host

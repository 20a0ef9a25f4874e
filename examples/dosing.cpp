// Builds a problem from formulas, and solves it for three patients who clear a drug at different
// rates.
#include <cstdio>
#include <isoflow/solver.hpp>

int main() {  // NOLINT(bugprone-exception-escape)
  isoflow::Problem problem({"gut", "blood"});
  problem.parameter("absorption", 1.5)
      .parameter("clearance", 0.1)
      .equation("gut", "-absorption*gut")
      .equation("blood", "absorption*gut - clearance*blood")
      .event("dose", isoflow::Trigger::every(12).set("gut", "gut + 100"))
      .summary("peak", isoflow::Gather::max, "blood");

  const isoflow::Context context{isoflow::Device()};
  isoflow::Solver solver(problem, {0, 48}, {"auto", isoflow::Method::adaptive(1e-9)}, context);

  const std::vector<double> clearance = {0.05, 0.1, 0.2};
  const isoflow::Solution solution =
      solver.solve({3, {{"gut", 0.0}, {"blood", 0.0}, {"clearance", clearance}}});
  for (std::size_t i = 0; i < clearance.size(); ++i)
    std::printf("clearance %.2f: peak %.3f\n", clearance[i], solution.quantities[i]);
}

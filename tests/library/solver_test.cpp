#include <gtest/gtest.h>

#include <cmath>
#include <isoflow/run.hpp>
#include <isoflow/solver.hpp>

namespace isoflow {
namespace {

// Kokkos can be started only once, and must end before the program's statics do.
std::unique_ptr<Context> shared_context;
const Context& context() { return *shared_context; }

Problem decay() { return Problem({"x"}).parameter("k", 1).equation("x", "-k*x").value("x", 1); }

template <class Action>
std::string complaint_of(Action action) {
  try {
    action();
  } catch (const InputError& error) {
    return error.what();
  }
  return "none";
}

TEST(Solver, TakesTheSteppersThatNeedFormulas) {
  const std::vector<double> rates = {0.5, -7, 2, -7};
  for (const char* stepper : {"taylor", "rodas5p"}) {
    Solver solver(decay(), {0, 2, {0.5, 2}}, {stepper, Method::adaptive(1e-10)}, context());
    const Solution solution = solver.solve({2, {{"k", rates.data(), 2}}});
    ASSERT_EQ(solution.trajectories.size(), 4);
    for (int i = 0; i < 2; ++i) {
      EXPECT_NEAR(solution.trajectories[2 * i], std::exp(-0.5 * rates[2 * i]), 1e-8) << stepper;
      EXPECT_NEAR(solution.final[i], std::exp(-2 * rates[2 * i]), 1e-8) << stepper;
    }
  }
}

// A ball that is dropped from h, and keeps half its speed at each bounce.
TEST(Solver, HasEventsSummariesTablesAndSensitivities) {
  Problem problem({"h", "v"});
  problem.parameter("g", 2)
      .table("doubled", {0, 10}, {0, 20}, Interpolation::linear, Outside::hold)
      .define("pull", "-g")
      .equation("h", "v")
      .equation("v", "pull")
      .observable("twice", "doubled(h)")
      .event("bounce", Trigger::when("h", -1).set("v", "-v/2"))
      .event("never", Trigger::at({0.25, "g/4"}).only_if("h < 0").stop().log(false))
      .summary("fastest", Gather::max, "v")
      .summary("landing", Gather::first, "bounce")
      .summary("flight", "2*landing")
      .sensitivity("h")
      .value("v", 0);
  Solver solver(problem, {0, 1.5, {0.5}}, {"dop853"}, context());
  EXPECT_EQ(solver.quantities(),
            (std::vector<std::string>{"twice", "fastest", "landing", "flight"}));
  const Solution solution = solver.solve({2, {{"h", 1.0}}, 0, 40});
  const std::vector<double> expected = {0.5, 1, 1, 2};
  for (std::size_t i = 0; i < expected.size(); ++i)
    EXPECT_NEAR(solution.quantities[4 + i], expected[i], 1e-8) << i;
  EXPECT_NEAR(solution.observables[0], 1.5, 1e-8);
  // After the bounce at T = √h, the height is T·(t − T) − (t − T)².
  EXPECT_NEAR(solution.sensitivities[0], 0.25, 1e-7);
  ASSERT_EQ(solution.events.size(), 2);
  EXPECT_EQ(solution.events[1].member, 1);
  EXPECT_NEAR(solution.events[1].t, 1, 1e-9);
}

TEST(Solver, HoldsAHamiltonianOverEachMembersOwnSpan) {
  Problem problem = Problem::hamiltonian({"q"}, {"p"}, "(p^2 + w^2*q^2)/2");
  problem.parameter("w", 1).value("q", 1).value("p", 0).span(0, "pi/w").observable("energy", "H");
  Solver solver(problem, {}, {"rk4", Method::fixed(0.05, {ProjectionKind::newton})}, context());
  const std::vector<double> frequencies = {1, 2};
  const Solution solution = solver.solve({2, {{"w", frequencies}}});
  for (int i = 0; i < 2; ++i) {
    EXPECT_NEAR(solution.final[2 * i], -1, 1e-8);
    EXPECT_NEAR(solution.quantities[i], frequencies[i] * frequencies[i] / 2, 1e-14);
  }
}

TEST(Solver, DrawsAndStepsAsARunDoes) {
  MemorySink run_results;
  run(Experiment::from_json(R"({"system": "lorenz", "time": {"end": 1, "outputs": 1},
        "ensemble": {"size": 600, "seed": 5, "values": {"rho": {"uniform": [1, 30]}}}})"),
      run_results, context());
  const std::vector<double>& all = run_results.methods[0].final;

  Solver solver(Problem::built_in("lorenz").draw("rho", Distribution::uniform, 1, 30), {0, 1},
                {"dop853"}, context());
  EXPECT_EQ(solver.solve({590, {}, 5, 10}).final, std::vector(all.begin() + 30, all.end()));
  std::vector<std::int64_t> numbers(600);
  for (int i = 0; i < 600; ++i) numbers[i] = 599 - i;
  const Solution reversed = solver.solve({600, {}, 5, 0, numbers.data()});
  for (int i = 0; i < 600; ++i) ASSERT_EQ(reversed.final[3 * i], all[3 * numbers[i]]) << i;
  EXPECT_NE(solver.solve({1, {}, 6}).final[0], all[0]);
}

TEST(Solver, RefusesBadValuesAndStaysUsable) {
  Solver solver(decay(), {0, 2, {0.5, 2}}, {"taylor", Method::adaptive(1e-10)}, context());
  const std::vector<double> rates = {1, std::nan("")};
  const auto refusal = [&](const Batch& batch) {
    return complaint_of([&] { solver.solve(batch); });
  };
  EXPECT_EQ(refusal({3, {{"k", rates}}}), "k: it has 2 members, and the batch has 3");
  EXPECT_EQ(refusal({1, {{"k", 1.0}, {"k", 2.0}}}), "k: the batch gives this twice");
  EXPECT_NE(refusal({1, {{"kk", 1.0}}}).find("kk"), std::string::npos);
  EXPECT_NE(refusal({-1}).find("members"), std::string::npos);
  EXPECT_TRUE(solver.solve({0}).final.empty());

  const Solution solution = solver.solve({2, {{"k", rates}}});
  EXPECT_NEAR(solution.final[0], std::exp(-2.0), 1e-8);
  EXPECT_EQ(solution.members[1].status, Status::invalid_start);
  ASSERT_EQ(solution.warnings.size(), 1);
  EXPECT_NE(solution.warnings[0].find("1 member failed"), std::string::npos);
}

TEST(Problem, IsCheckedWithTheKeyNamed) {
  const auto refusal = [](const Problem& problem, const Stepping& stepping = {}) {
    return complaint_of([&] { Solver(problem, {0, 1}, stepping, context()); });
  };
  EXPECT_EQ(refusal(decay().equation("x", 0)), "system.equations.x: this is given twice");
  EXPECT_EQ(refusal(decay().parameter("c", INFINITY)), "system.parameters.c: inf must be finite");
  EXPECT_EQ(refusal(decay().observable("y", "2*z")).rfind("system.observables.y: ", 0), 0);
  EXPECT_EQ(refusal(decay().observable("\xff", "\xfe")).rfind("system.observables.", 0), 0);
  EXPECT_EQ(refusal(decay().parameter("\xff", "\xfe")).rfind("system.parameters.", 0), 0);
  EXPECT_NE(refusal(decay(), {"dop583"}).find("did you mean"), std::string::npos);
  EXPECT_NE(refusal(decay(), {"rk4"}).find("step"), std::string::npos);
}

}  // namespace
}  // namespace isoflow

int main(int count, char** arguments) {
  testing::InitGoogleTest(&count, arguments);
  isoflow::shared_context = std::make_unique<isoflow::Context>(isoflow::Device());
  const int status = RUN_ALL_TESTS();
  isoflow::shared_context.reset();
  return status;
}

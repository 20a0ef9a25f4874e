// Runs an experiment as a library call: the members come from memory, the results stay there, and
// nothing is printed. The exit status says whether Kepler's third law held.
#include <cmath>
#include <isoflow/run.hpp>

int main() {  // NOLINT(bugprone-exception-escape)
  // Circular orbits of radius 1, 4 and 1/4, after one period of the widest.
  const isoflow::Columns members = {{"q1", {1, 4, 0.25}}, {"p2", {1, 0.5, 2}}};
  const auto experiment = isoflow::Experiment::from_json(
      R"({"system": "kepler", "time": {"end": "16*pi"}, "methods": [{"tolerance": 1e-12}]})",
      members);

  const isoflow::Context context{isoflow::Device()};
  isoflow::MemorySink results;
  isoflow::run(experiment, results, context);

  bool all_closed = results.initial.size() == 12;
  for (std::size_t i = 0; i < results.initial.size(); ++i)
    all_closed = all_closed && std::abs(results.methods[0].final[i] - results.initial[i]) < 1e-7;
  return all_closed ? 0 : 1;
}

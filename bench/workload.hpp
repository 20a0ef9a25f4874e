// The benchmark's ensembles, and the solvers that run them.
#pragma once

#include <functional>

#include "frontend/experiment/experiment_reader.hpp"

namespace isoflow::bench {

using host::Json;

// One timed integration of a whole ensemble.
struct Run {
  double seconds = 0;
  double members = 0;
  double attempts = 0;
  double slots = 0;  // attempts made by all lanes, busy or not; 0 where there are no lanes
  std::vector<MemberRecord> records = {};
  std::vector<double> final;  // members × variables
};

// Takes a tolerance, or a step.
using Solver = std::function<Run(double)>;

class Workload {
 public:
  // `rhs_operations` counts a multiply-add as one.
  Workload(std::string name, const Json& experiment, int rhs_operations);

  const std::string& name() const { return name_; }
  const Json& document() const { return *document_; }

  // The same with a JSON merge patch applied.
  Workload changed(const char* patch) const;

  // The program's own kernels. `method` is a method object without its tolerance or step. With
  // `whole_chunk` the time also covers drawing members and computing statistics.
  Solver isoflow(const char* method = "{}", bool whole_chunk = false) const;

  // A row per member: the variables, then the parameters.
  std::vector<std::vector<double>> members() const;

  // The median over members of the mean absolute difference from a much tighter solution.
  double error_of(const Run& run) const;

  // Of DOP853: 74 terms of the tableau and 12 sums for each variable, and 12 evaluations.
  double operations_per_attempt() const;

 private:
  std::string name_;
  std::shared_ptr<const Json> document_;
  int rhs_operations_;
  std::shared_ptr<std::vector<double>> reference_;
};

// kepler, pendulum, lorenz, solar_system, kdv
const std::vector<Workload>& workloads();
const Workload& workload(const std::string& name);

// The thread launcher on a CPU core, which is the same algorithm without lanes.
Solver scalar_kepler(const Workload& kepler);

// Boost.odeint's controlled Runge–Kutta–Fehlberg 7(8), on the same right-hand sides.
Solver odeint(const Workload& workload);

// Multiply-adds a second, summed over lanes, on one core; 0 where there are no lanes.
double measure_fma_peak();

}  // namespace isoflow::bench

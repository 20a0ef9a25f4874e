// What a sweep with data gathers of its members, weighted by their likelihoods.
#pragma once

#include "solver/chunk.hpp"
#include "solver/layout.hpp"
#include "sweep/exact_sum.hpp"

namespace isoflow::host {

// Of one subject's members whose likelihood is not zero.
struct Calibration {
  struct Member {
    std::int64_t number = 0;
    double log_likelihood = 0;
    double priority = 0;         // the logarithm of its weight over a uniform draw
    std::vector<double> values;  // of Layout::fitted_columns

    template <class Archive>
    void fields(Archive& archive) {
      archive(number, log_likelihood, priority, values);
    }
  };

  std::int64_t subject = 0;  // its place among the data's
  std::int64_t members = 0;  // with the impossible ones
  std::int64_t possible = 0;
  ExactSum weights, squared_weights;
  std::vector<ExactSum> sums, squares;  // of each value, less the first member's
  std::vector<Member> best;
  // Those of the highest priority: Duffield, Lund and Thorup's sample, in which a member stands for
  // its own weight or the last one's priority, whichever is more.
  std::vector<Member> sample;

  template <class Archive>
  void fields(Archive& archive) {
    archive(subject, members, possible, weights, squared_weights, sums, squares, best, sample);
  }
};

// In the order of their subjects.
using Calibrations = std::vector<Calibration>;

Calibrations calibrations_of(const MethodChunk& chunk, std::int64_t first,
                             const Experiment& experiment, const Layout& layout);
void merge_calibrations(Calibrations& own, Calibrations more, const Experiment& experiment,
                        const Layout& layout);
// For summary.json.
Json calibration_summary(const Calibrations& all, const Experiment& experiment,
                         const Layout& layout);

}  // namespace isoflow::host

// A kernel's generated system is one struct, to which each feature's writer adds its members. The
// writers are in codegen/features/, and add nothing for a feature that is not used.
#pragma once

#include "codegen/function_writer.hpp"
#include "codegen/kernel_spec.hpp"
#include "problem/extended.hpp"

namespace isoflow::host {

struct StructWriter : ExtendedSystem, FunctionWriter {
  explicit StructWriter(const KernelSpec& of);

  const KernelSpec& spec;
  const detail::StepperInfo& stepper;
  Graph& graph;
  Nodes rates;              // as the kernel computes them
  int stepper_scratch = 0;  // scalars

  bool extends_built_in() const { return !spec.built_in.empty(); }
  // The functions of the events that are not timers.
  Nodes crossings() const;
};

void write_switches(StructWriter& out);
void write_equations(StructWriter& out);
void write_invariants(StructWriter& out);
void write_series(StructWriter& out);
void write_jacobian(StructWriter& out);
void write_enclosures(StructWriter& out);
void write_events(StructWriter& out);
void write_summaries(StructWriter& out);
void write_tangents(StructWriter& out);
void write_likelihood(StructWriter& out);
void write_noise(StructWriter& out);
void write_delays(StructWriter& out);
void write_constraints(StructWriter& out);

}  // namespace isoflow::host

// Reads an experiment file. Whatever is wrong with it is found here, before any work.
#pragma once

#include "frontend/ensemble/ensemble_reader.hpp"
#include "solver/experiment.hpp"

namespace isoflow::host {

inline constexpr std::int64_t max_outputs = 1'000'000;
inline constexpr std::size_t max_methods = 1000;
inline constexpr double max_statistics_rows = 2e7;

const Names& projection_names();  // in the order of ProjectionKind

Experiment read_experiment(const Json& document, const fs::path& folder, GivenValues given = {});

// `overrides` are as for --set. Messages start with the file's name.
Experiment load_experiment(const fs::path& path, const Names& overrides);

// One method for each tolerance or step that the object lists. Writes the object back, resolved.
std::vector<MethodSpec> read_methods(const Setting& setting, const std::string& name,
                                     const Experiment& experiment, Json& resolved);

void read_time(const Setting& setting, Experiment& experiment, Json& resolved);
// Refuses a table that no member's span fits in.
void check_tables(const Setting& system, const Experiment& experiment);
// Refuses rows that no member would meet.
void check_rows(const RowSet& rows, const Experiment& experiment);

// These add to the experiment's warnings; the last calls the others.
void warn_of_jumps(Experiment& experiment);
void warn_of_scales(const Setting& methods, Experiment& experiment);
void warn_of_oversights(const Setting& ensemble, const Setting& methods, Experiment& experiment);

}  // namespace isoflow::host

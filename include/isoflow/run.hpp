// Runs an experiment, as `isoflow run` does. Link isoflow::run; this header needs no Kokkos.
#pragma once

#include <functional>
#include <isoflow/context.hpp>
#include <isoflow/method.hpp>
#include <isoflow/records.hpp>

namespace isoflow {

namespace host {
struct Experiment;
struct Layout;
class Recorder;
class RowWriter;
}  // namespace host

/// A value for each member, by the name of a variable or parameter.
using Columns = std::map<std::string, std::vector<double>>;

/// Checked and planned. Making one throws InputError for whatever is wrong with it.
class Experiment {
 public:
  /// `overrides` are as for --set.
  static Experiment from_file(const std::filesystem::path& path,
                              const std::vector<std::string>& overrides = {});
  /// `members` stand in for ensemble.file. Relative paths start at `folder`.
  static Experiment from_json(std::string_view text, Columns members = {},
                              const std::filesystem::path& folder = ".");

  std::int64_t size() const;
  const std::vector<std::string>& variables() const;
  /// These two are not part of the stable API.
  const host::Experiment& plan() const { return *plan_; }

  explicit Experiment(host::Experiment plan);

 private:
  std::shared_ptr<const host::Experiment> plan_;
};

/// Where a run's results go.
class Sink {
 public:
  virtual ~Sink() = default;
  /// Not part of the stable API.
  virtual std::unique_ptr<host::Recorder> open(const host::Experiment& experiment,
                                               const host::Layout& layout,
                                               const Context& context) = 0;
  /// Nor is this: what is known of a run that this one continues.
  virtual std::string resumed_identity() const { return {}; }
  /// Nor this: lets another rank write its own rows. Null if it cannot.
  virtual std::unique_ptr<host::RowWriter> join(const host::Experiment& experiment,
                                                const host::Layout& layout,
                                                const std::string& join_token, int rank);

  std::string summary;  ///< after a run, the text of summary.json
};

enum class OnExisting { refuse, resume, replace };

/// Writes a results folder, with checkpoints.
class FolderSink : public Sink {
 public:
  explicit FolderSink(std::filesystem::path folder, OnExisting on_existing = OnExisting::refuse)
      : path(std::move(folder)), policy(on_existing) {}
  std::unique_ptr<host::Recorder> open(const host::Experiment& experiment,
                                       const host::Layout& layout, const Context& context) override;
  std::string resumed_identity() const override;
  std::unique_ptr<host::RowWriter> join(const host::Experiment& experiment,
                                        const host::Layout& layout, const std::string& join_token,
                                        int rank) override;

  std::filesystem::path path;
  OnExisting policy;
  double checkpoint_seconds = 10;
};

/// Keeps what the experiment's `save` lists, a row to a member. It uses a temporary file only to
/// sort a long log of events that are not saved.
class MemorySink : public Sink {
 public:
  struct MethodResults {
    std::string name;
    std::vector<double> final;         ///< members × variables
    std::vector<double> trajectories;  ///< members × outputs × variables
    std::vector<MemberRecord> members;
    std::vector<Event> events;
    std::vector<Moments> statistics;         ///< outputs × quantities
    std::vector<double> quantities = {};     ///< members × member_quantities
    std::vector<double> sensitivities = {};  ///< members × variables × their names
    std::vector<double> observables = {};    ///< members × outputs × observables
    std::vector<double> gradient = {};       ///< of the log-likelihood: members × sensitivities
    std::vector<double> trajectory_sensitivities =
        {};  ///< members × outputs × variables × their names
    std::vector<double> quantity_sensitivities = {};  ///< members × quantities × their names
    std::string groups = {};                          ///< the text of groups.csv
  };

  std::unique_ptr<host::Recorder> open(const host::Experiment& experiment,
                                       const host::Layout& layout, const Context& context) override;

  std::vector<double> initial;
  std::vector<double> parameters;
  std::vector<double> times;
  std::vector<std::string> quantities;
  std::vector<MethodResults> methods;
  std::vector<std::string> member_quantities;  ///< the observables, summaries and indicators
  std::function<std::string(const Context&)>
      report;  ///< draws report.html, from a few members that it runs again
};

/// Throws InputError, Cancelled, or another std::exception. A failed member only gets a status.
void run(const Experiment& experiment, Sink& sink, const Context& context);

}  // namespace isoflow

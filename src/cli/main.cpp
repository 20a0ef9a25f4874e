#include <CLI/CLI.hpp>
#include <csignal>

#include "backend/device.hpp"
#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "cli/mpi_job.hpp"

namespace isoflow::host {
namespace {

struct Arguments {
  RunOptions run;
  std::string file;
  std::string output;
  std::string name;
  std::string device = "auto";
  std::string chunk;
  bool resume = false;
  bool force = false;
};

void add_planning_options(CLI::App& command, Arguments& arguments) {
  command.add_option("FILE", arguments.file, "The experiment")->required();
  command.add_option("-o,--output", arguments.output, "The results folder [results/<FILE's stem>]")
      ->type_name("DIR");
  command
      .add_option("--set", arguments.run.overrides,
                  "Change a key, as in time.end=10; may be repeated")
      ->type_name("KEY=VALUE")
      ->allow_extra_args(false);
  command.add_option("--device", arguments.device, "Where to run [auto]")
      ->check(CLI::IsMember({"auto", "cpu", "gpu"}));
  command.add_option("--threads", arguments.run.threads, "CPU threads [all]")
      ->check(CLI::Range(1, 4096));
  command
      .add_option("--chunk", arguments.chunk,
                  "Members at a time, rounded down to a power of two [automatic]")
      ->type_name("MEMBERS");
}

void add_commands(CLI::App& app, Arguments& arguments) {
  CLI::App& run = *app.add_subcommand("run", "Integrate an experiment and write its results");
  add_planning_options(run, arguments);
  run.add_option("--checkpoint", arguments.run.checkpoint_seconds,
                 "Seconds between checkpoints [10]")
      ->type_name("SECONDS");
  CLI::Option* resume =
      run.add_flag("--resume", arguments.resume, "Continue an unfinished run, if there is one");
  run.add_flag("--force", arguments.force, "Replace existing results")->excludes(resume);
  run.add_flag("--verify", arguments.run.verify,
               "Measure the real error, on a sample of the members");
  run.add_flag("--strict", arguments.run.strict, "Exit with status 3 if any member fails");
  run.add_flag("--quiet", arguments.run.quiet, "Print only warnings and errors");
  add_planning_options(
      *app.add_subcommand("check",
                          "Validate an experiment, compile what it needs and show the plan"),
      arguments);
  app.add_subcommand("list", "Show the systems, steppers and projections")
      ->add_option("NAME", arguments.name, "One of them, to show in full");
  CLI::App& init = *app.add_subcommand("init", "Write a commented experiment to start from");
  init.add_option("NAME", arguments.name,
                  "A shipped experiment, such as kepler [a general template]");
  init.add_option("-o,--output", arguments.output,
                  "The file to write, or - to print it [NAME.json]")
      ->type_name("FILE");
  app.add_subcommand("report", "Redraw report.html")
      ->add_option("DIR", arguments.output, "A results folder")
      ->required();
  app.add_subcommand("import", "Print an SBML model as an experiment")
      ->add_option("MODEL", arguments.file, "Its .xml file")
      ->required();
  app.add_subcommand("doctor", "Describe this machine, and try a small run on each device");
}

std::string advice_on_argument(const std::string& word, const CLI::App& command,
                               const Names& known) {
  std::error_code ignored;
  if (command.get_parent() == nullptr &&
      (fs::path(word).extension() == ".json" || fs::is_regular_file(word, ignored)))
    return "; write `isoflow run FILE`";
  const CLI::Option* set = command.get_option_no_throw("--set");
  const bool is_option = word.rfind('-', 0) == 0;
  const bool names_a_key = word.find('.') < word.find('=');
  if (set != nullptr &&
      (is_option ? names_a_key : word.find('=') != std::string::npos || set->count() > 0))
    return "; write --set KEY=VALUE for each key, and put it in single quotes if it holds spaces, "
           "brackets or quotes";
  return suggestion(word, known);
}

[[noreturn]] void reject_usage(CLI::App& app, const CLI::ParseError& error) {
  CLI::App& command = app.get_subcommands().empty() ? app : *app.get_subcommands().front();
  std::string problem = error.what();
  if (&command == &app && error.get_name() == "RequiredError")
    problem = "name a command. To start: `isoflow init`, then `isoflow run experiment.json`.";
  if (const Names extra = app.remaining(true); !extra.empty()) {
    Names known;
    for (const CLI::App* subcommand : command.get_subcommands({}))
      known.push_back(subcommand->get_name());
    for (const CLI::Option* option : command.get_options()) {
      if (option->nonpositional()) known.push_back(option->get_name());
    }
    problem =
        "unexpected argument " + in_quotes(extra[0]) + advice_on_argument(extra[0], command, known);
  }
  throw InputError(problem + "\nSee `isoflow " +
                   (&command == &app ? "" : command.get_name() + " ") + "--help`.");
}

RunOptions run_options(const Arguments& arguments) {
  RunOptions options = arguments.run;
  options.file = arguments.file;
  options.folder = arguments.output;
  options.device = device_kind_named(arguments.device).value_or(DeviceKind::automatic);
  options.policy = arguments.force    ? OnExisting::replace
                   : arguments.resume ? OnExisting::resume
                                      : OnExisting::refuse;
  if (!(options.checkpoint_seconds >= 0))
    throw InputError("--checkpoint: the seconds must not be negative");
  if (!arguments.chunk.empty()) {
    char* end = nullptr;
    const double members = std::strtod(arguments.chunk.c_str(), &end);  // takes 1e6 too
    if (*end != 0 || !(members >= 1))
      throw InputError("--chunk: " + in_quotes(arguments.chunk) +
                       " must be a positive number of members");
    options.chunk = static_cast<std::int64_t>(std::min(members, static_cast<double>(max_members)));
  }
  return options;
}

int run_command_line(int count, char** words) {
  Arguments arguments;
  CLI::App app("Integrates ensembles of differential equations, holding their invariants.",
               "isoflow");
  app.set_version_flag("--version", version_text,
                       "Print the version, Kokkos's, the back end and the vector width");
  app.require_subcommand(1);
  add_commands(app, arguments);
  try {
    app.parse(count, words);
  } catch (const CLI::Success& success) {
    return app.exit(success);
  } catch (const CLI::ParseError& error) {
    reject_usage(app, error);
  }

  set_verbosity(launcher_rank() > 0   ? Verbosity::silent
                : arguments.run.quiet ? Verbosity::warnings
                                      : Verbosity::all);
  if (app.got_subcommand("list")) {
    list_command(arguments.name);
  } else if (app.got_subcommand("init")) {
    init_command(arguments.name, arguments.output);
  } else if (app.got_subcommand("report")) {
    report_command(arguments.output);
  } else if (app.got_subcommand("import")) {
    import_command(arguments.file);
  } else if (app.got_subcommand("doctor")) {
    return doctor_command();
  } else {
    const RunOptions options = run_options(arguments);
    if (app.got_subcommand("run")) return run_command(options);
    check_command(options);
  }
  return 0;
}

}  // namespace
}  // namespace isoflow::host

int main(int count, char** words) {
  std::signal(SIGXFSZ, SIG_IGN);  // so that a file size limit is an error that can be reported
  try {
    isoflow::host::unpin_this_thread();
    return isoflow::host::run_command_line(count, words);
  } catch (...) {
    return isoflow::host::report_current_exception();
  }
}

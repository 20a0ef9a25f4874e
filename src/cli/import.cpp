// `isoflow import`. libSBML is read from Python, so this hands over to the package.
#include <unistd.h>

#include <cstdlib>

#include "cli/commands.hpp"
#include "cli/installation.hpp"

namespace isoflow::host {

void import_command(const fs::path& model) {
  // A build folder has the package beside bin/, and the package has bin/ within it.
  const fs::path prefix = installation_prefix();
  const fs::path packages =
      fs::exists(prefix / "python/isoflow") ? prefix / "python" : prefix.parent_path();
  const char* given = std::getenv("ISOFLOW_PYTHON");
  const char* python = given != nullptr ? given : "python3";
  const char* program = R"py(import sys
sys.path[0] = sys.argv[1]
try:
    from isoflow._sbml.command import main
except ImportError as error:
    print(f"isoflow: error: reading SBML needs pip install 'isoflow[sbml]' ({error})", file=sys.stderr)
    sys.exit(2)
main(sys.argv[2]))py";
  execlp(python, python, "-c", program, packages.c_str(), model.c_str(), nullptr);
  throw InputError("reading SBML needs Python, and " + in_quotes(python) +
                   " cannot be run; name another in ISOFLOW_PYTHON");
}

}  // namespace isoflow::host

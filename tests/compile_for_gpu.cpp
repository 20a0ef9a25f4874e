// Compiles and loads an experiment's kernels without starting Kokkos, which needs a driver.
#include "compile/modules.hpp"
#include "sweep/ranks.hpp"

int main(int count, char** words) try {
  if (count != 2) throw isoflow::InputError("usage: compile_for_gpu EXPERIMENT");
  return isoflow::host::obtain_modules(isoflow::host::load_experiment(words[1], {})).front() ==
                 nullptr
             ? 1
             : 0;
} catch (...) {
  return isoflow::host::report_current_exception();
}

# cmake -DFOLDER=lib/isoflow -P: parses what every CPU kernel includes, with the kernels' own flags.
# g++ ignores the result where those differ, as -march=native does on another processor.
file(STRINGS ${FOLDER}/kernel-command.txt words)
list(FIND words -- end)
list(SUBLIST words 0 ${end} command)
file(WRITE ${FOLDER}/prelude.hpp "#define ISOFLOW_STANDALONE_KERNEL\n#include <isoflow/kernels/workers/module.hpp>\n")
execute_process(COMMAND ${command} -c -x c++-header prelude.hpp -o prelude.hpp.gch
  WORKING_DIRECTORY ${FOLDER} COMMAND_ERROR_IS_FATAL ANY)

// Compiled with the kernels' flags. It is only data, so reading it runs none of those instructions.
#include "processor/instructions.hpp"

#define ISOFLOW_QUOTED(value) #value
#define ISOFLOW_VALUE(macro, name, is_present) ISOFLOW_QUOTED(macro),

const char* const isoflow_instruction_macros[] = {ISOFLOW_INSTRUCTION_SETS(ISOFLOW_VALUE) nullptr};

// All that a CUDA engine exports.
#include <cstring>

#include "backend/backend.hpp"

// Null if the caller was built from other sources.
extern "C" isoflow::host::Backend* isoflow_backend(const char* identity) {
  using namespace isoflow::host;
  return std::strcmp(identity, header_identity()) == 0 ? &linked_backend() : nullptr;
}

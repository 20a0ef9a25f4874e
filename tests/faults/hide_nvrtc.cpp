// Under LD_AUDIT, the loader finds no NVRTC.
#include <link.h>
#include <string.h>  // NOLINT(modernize-deprecated-headers): it must not need the C++ library

extern "C" unsigned la_version(unsigned version) { return version; }

extern "C" char* la_objsearch(const char* name, uintptr_t* /*cookie*/, unsigned /*flag*/) {
  return strstr(name, "libnvrtc") == nullptr ? const_cast<char*>(name) : nullptr;
}

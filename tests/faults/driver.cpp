// Stands in for NVIDIA's driver and NVRTC, as far as the search for a GPU asks them.
#include <cstdlib>
#include <cstring>

namespace {

int number_in(const char* variable) {
  const char* text = std::getenv(variable);
  return text == nullptr ? 0 : static_cast<int>(std::strtol(text, nullptr, 10));
}

constexpr int no_device = 100;

}  // namespace

// NOLINTBEGIN(readability-identifier-naming)
extern "C" {
int cuDriverGetVersion(int* version) { return *version = number_in("PRETEND_DRIVER"), 0; }
int cuInit(unsigned /*flags*/) { return number_in("PRETEND_CARD") > 0 ? 0 : no_device; }
int cuDeviceGetCount(int* count) { return *count = 1, 0; }
int cuDeviceGet(int* device, int ordinal) { return *device = ordinal, 0; }
int cuDeviceGetAttribute(int* value, int attribute, int /*device*/) {
  return *value = attribute == 75 ? number_in("PRETEND_CARD") / 10 : number_in("PRETEND_CARD") % 10,
         0;
}
int cuDeviceGetName(char* name, int length, int /*device*/) {
  return std::strncpy(name, "Pretend", length), 0;
}
int cuGetErrorString(int /*status*/, const char** text) { return *text = "no device", 0; }
}
// NOLINTEND(readability-identifier-naming)

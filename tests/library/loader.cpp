// Knows nothing of isoflow or Kokkos, and opens the plug-in privately, as Python would.
#include <dlfcn.h>

#include <cstdio>

int main(int count, char** words) {
  void* plugin = count == 2 ? dlopen(words[1], BINDING | RTLD_LOCAL) : nullptr;
  if (plugin == nullptr) {
    std::puts(count == 2 ? dlerror() : "usage: loader PLUGIN");
    return 1;
  }
  reinterpret_cast<void (*)()>(dlsym(plugin, "run_experiments"))();
  return 0;
}

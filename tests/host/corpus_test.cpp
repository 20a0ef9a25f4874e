#include <gtest/gtest.h>

#include "../fuzz/targets.hpp"

namespace isoflow::fuzz {
namespace {

TEST(Corpus, GoodFilesAreReadAndBadOnesRefused) {
  for (const auto& [name, target] : targets) {
    int files = 0;
    for (const auto& entry : host::fs::directory_iterator(host::fs::path(__FILE__).parent_path() /
                                                          "../fuzz/corpus" / name)) {
      EXPECT_EQ(run(target, host::read_file(entry.path())),
                entry.path().filename().string().rfind("good", 0) == 0)
          << entry.path();
      ++files;
    }
    EXPECT_GT(files, 1) << name;
  }
}

}  // namespace
}  // namespace isoflow::fuzz

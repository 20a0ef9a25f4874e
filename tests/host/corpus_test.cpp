#include <gtest/gtest.h>

#include "../fuzz/targets.hpp"

namespace isoflow::fuzz {
namespace {

TEST(Corpus, GoodFilesAreReadAndBadOnesRefused) {
  const std::map<std::string, void (*)(std::string_view)> targets = {
      {"formula", formula}, {"csv", csv}, {"npy", npy}, {"json", json}, {"experiment", experiment}};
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

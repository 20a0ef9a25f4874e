// Sums of products as straight-line C++, ordered and given registers here. A processor loads only
// one vector for each multiply-add that it could do, and a compiler left to itself loads two.
#pragma once

#include <string>
#include <vector>

namespace isoflow::host {

class SumSchedule {
 public:
  using Value = int;
  static constexpr Value zero = -1;
  static constexpr Value one = -2;

  struct Product {
    Value a;
    Value b = one;
    bool negated = false;
  };

  // What is at that place from the start.
  Value given(const std::string& place);
  // Its terms are added as they become known. Work of an earlier `round` goes first.
  Value sum(std::vector<Product> terms, int round);
  // `taken` where `condition` is not 0.
  Value choice(Value condition, Value taken, Value other, int round);
  void store(Value value, const std::string& place);
  // Calls `function`, which ends with an open list of arguments, with it as the last.
  void pass(Value value, const std::string& function);

  // Statements in values of type V, for all that is stored.
  std::string write() const;

 private:
  struct Entry {
    std::vector<Product> terms;
    int round = 0;
    Value condition = zero;
    std::vector<std::string> places = {};
    std::vector<std::string> calls = {};
  };
  struct Operation {
    Value sum;
    Product term;
  };
  class Sequencer;
  class Allocator;

  Value add(Entry entry);
  Entry& entry_of(Value value);

  std::vector<Entry> entries_;
};

}  // namespace isoflow::host

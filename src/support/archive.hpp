// Flat little-endian serialisation, for checkpoints and messages between ranks. A type lists its
// fields once, in `template <class Archive> void fields(Archive& archive)`.
#pragma once

#include <cstdint>
#include <cstring>
#include <functional>
#include <isoflow/records.hpp>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace isoflow::host {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__,
              "the result and checkpoint formats are little-endian");
static_assert(sizeof(Moments) == 40 && sizeof(MemberRecord) == 56,
              "these are stored as their 8-byte fields, in order");

template <class Value>
inline constexpr bool is_packed =
    (std::is_arithmetic_v<Value> && sizeof(Value) == 8) || std::is_same_v<Value, Moments> ||
    std::is_same_v<Value, MemberRecord>;

// Of checkpoints. A type that has gained fields reads them only from the formats that have them.
inline constexpr int newest_format = 4;

template <bool Reading>
class Archive {
 public:
  explicit Archive(std::string_view source) : source_(source) {}
  explicit Archive(std::function<void(std::string_view)> sink) : sink_(std::move(sink)) {}

  int format = newest_format;

  template <class... Values>
  void operator()(Values&... values) {
    (transfer(values), ...);
  }

 private:
  void raw(void* data, std::size_t bytes) {
    if (bytes == 0) return;
    if constexpr (Reading) {
      require(bytes);
      std::memcpy(data, source_.data(), bytes);
      source_.remove_prefix(bytes);
    } else {
      sink_({static_cast<const char*>(data), bytes});
    }
  }

  void require(std::uint64_t bytes) const {
    if (Reading && bytes > source_.size()) throw std::runtime_error("stored data ends early");
  }

  template <class Value>
  void transfer(Value& value) {
    if constexpr (is_packed<Value>) {
      raw(&value, sizeof value);
    } else {
      value.fields(*this);
    }
  }

  template <class Value>
  void transfer(std::vector<Value>& values) {
    std::uint64_t count = values.size();
    transfer(count);
    require(count);
    require(8 * count);
    if constexpr (is_packed<Value>) {
      values.resize(count);
      raw(values.data(), count * sizeof(Value));
    } else {
      for (std::size_t i = 0; i < count; ++i) transfer(Reading ? values.emplace_back() : values[i]);
    }
  }

  std::string_view source_;
  std::function<void(std::string_view)> sink_;
};

// Hands the bytes to `sink`, piece by piece.
template <class Value>
void serialise(const Value& value, std::function<void(std::string_view)> sink) {
  Archive<false> archive(std::move(sink));
  archive(const_cast<Value&>(value));  // only read; `fields` serves both directions
}

template <class Value>
std::string serialised(const Value& value) {
  std::string bytes;
  serialise(value, [&](std::string_view piece) { bytes += piece; });
  return bytes;
}

template <class Value>
Value deserialised(std::string_view bytes, int format = newest_format) {
  Value value;
  Archive<true> archive(bytes);
  archive.format = format;
  archive(value);
  return value;
}

}  // namespace isoflow::host

// A sum whose bits do not depend on the order of its terms, and whose range has no limit.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>

namespace isoflow::host {

// Terms are cut at fixed places into whole digits, which add exactly. It keeps the highest few.
class ExactSum {
 public:
  // Adds value·2^exponent.
  void add(double value, std::int64_t exponent) {
    if (value == 0 || !std::isfinite(value)) return;
    exponent += std::ilogb(value);
    const std::int64_t place = exponent / bits - (exponent % bits < 0 ? 1 : 0);
    raise_to(place);
    double rest = std::scalbn(value, static_cast<int>(exponent - place * bits) - std::ilogb(value));
    for (std::int64_t i = top_ - place; i < places && rest != 0; ++i) {
      const auto digit = static_cast<std::int64_t>(rest);
      digits_[i] += digit;
      rest = (rest - static_cast<double>(digit)) * (1 << bits);
    }
  }

  void merge(ExactSum other) {
    raise_to(other.top_);
    other.raise_to(top_);
    for (int i = 0; i < places; ++i) digits_[i] += other.digits_[i];
  }

  // The sum is fraction()·2^exponent().
  double fraction() const {
    double sum = 0;
    for (int i = places - 1; i >= 0; --i) sum = static_cast<double>(digits_[i]) + sum / (1 << bits);
    return sum;
  }
  std::int64_t exponent() const { return top_ * bits; }

  template <class Archive>
  void fields(Archive& archive) {
    archive(top_);
    for (std::int64_t& digit : digits_) archive(digit);
  }

 private:
  static constexpr int bits = 13;  // which leaves room for 2^50 terms
  static constexpr int places = 8;

  void raise_to(std::int64_t place) {
    if (place <= top_) return;
    for (std::int64_t i = places - 1; i >= 0; --i)
      digits_[i] = i >= place - top_ ? digits_[i - (place - top_)] : 0;
    top_ = place;
  }

  std::int64_t top_ = -(std::int64_t{1} << 56);
  std::array<std::int64_t, places> digits_{};
};

}  // namespace isoflow::host

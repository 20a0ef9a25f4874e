#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <isoflow/kernels/base/scalar.hpp>
#include <nlohmann/json.hpp>

#include "frontend/settings/json.hpp"

namespace isoflow::host {

// value(0) … value(count − 1), with the digits that a picture can show. NaN becomes null.
template <class Value>
Json plotted(std::size_t count, Value value) {
  std::vector<double> values(count);
  double low = detail::infinity;
  double high = -detail::infinity;
  for (std::size_t i = 0; i < count; ++i) {
    values[i] = value(i);
    if (std::isfinite(values[i])) low = std::min(low, values[i]), high = std::max(high, values[i]);
  }
  const double offset =
      high > low ? std::log10(std::max(std::abs(low), std::abs(high)) / (high - low)) : 0;
  const int digits = 5 + static_cast<int>(std::clamp(offset, 0.0, 10.0));
  for (double& v : values) {
    const std::string text = fmt::format("{:.{}g}", v, digits);
    std::from_chars(text.data(), text.data() + text.size(), v);
  }
  return values;
}

inline Json plotted(const std::vector<double>& values) {
  return plotted(values.size(), [&](std::size_t i) { return values[i]; });
}

}  // namespace isoflow::host

#include "data/dates.hpp"

#include <algorithm>
#include <cmath>
#include <ctime>

#include "support/text.hpp"

namespace isoflow::host {
namespace {

struct DateText {
  std::string_view rest;

  bool take(std::string_view marks) {
    const bool found = !rest.empty() && marks.find(rest[0]) != std::string_view::npos;
    rest.remove_prefix(found ? 1 : 0);
    return found;
  }

  // −1 unless so many digits follow.
  int digits(std::size_t count) {
    if (rest.size() < count || rest.find_first_not_of("0123456789") < count) return -1;
    int value = 0;
    for (; count > 0; --count, rest.remove_prefix(1)) value = 10 * value + (rest[0] - '0');
    return value;
  }

  // hh, hh:mm or hh:mm:ss.sss, in seconds. It is NaN if it is none of those.
  double clock() {
    const int hours = digits(2);
    const int minutes = take(":") || rest.size() == 2 ? digits(2) : 0;
    double seconds = take(":") ? digits(2) : 0;
    if (hours < 0 || hours > 24 || minutes < 0 || minutes > 59 || seconds < 0 || seconds > 60)
      return std::nan("");
    double unit = take(".,") ? 1 : 0;
    for (int digit = 0; unit > 0 && (digit = digits(1)) >= 0;) seconds += digit * (unit /= 10);
    return 3600 * hours + 60 * minutes + seconds;
  }
};

}  // namespace

std::optional<double> seconds_of_date(std::string_view text) {
  DateText date{trimmed(text)};
  const int year = date.digits(4), month = date.take("-") ? date.digits(2) : -1;
  const int day = date.take("-") ? date.digits(2) : -1;
  if (year < 0 || month < 0 || day < 0) return std::nullopt;
  std::tm parts{};
  parts.tm_year = year - 1900, parts.tm_mon = month - 1, parts.tm_mday = day;
  auto seconds = static_cast<double>(timegm(&parts));
  if (parts.tm_mon != month - 1 || parts.tm_mday != day) return std::nullopt;  // as 30 February
  if (date.take("T ")) {
    seconds += date.clock();
    date.take(" ");
    if (date.take("+")) seconds -= date.clock();
    if (date.take("-")) seconds += date.clock();
    if (date.rest == "Z" || date.rest == "UTC") date.rest = {};
  }
  return date.rest.empty() && std::isfinite(seconds) ? std::optional(seconds) : std::nullopt;
}

const char* advice_on_date(std::string_view text) {
  const auto separators = std::count_if(text.begin(), text.end(), [](char c) {
    return std::string_view("/.- ").find(c) != std::string_view::npos;
  });
  return separators >= 2 && text.find_first_of("0123456789") != std::string_view::npos
             ? "; if it is a date, write it as 2024-03-01"
             : "";
}

}  // namespace isoflow::host

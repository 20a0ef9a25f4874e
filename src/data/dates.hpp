// Dates and times as ISO 8601 writes them.
#pragma once

#include <optional>
#include <string_view>

namespace isoflow::host {

inline constexpr double seconds_in_a_day = 86'400;

// Since 1970 began, for 2024-03-01, 2024-03-01T08:30:15.5 or the like. A space may stand for the T,
// and a zone may follow. A time with no zone counts as UTC.
std::optional<double> seconds_of_date(std::string_view text);

// To end a message about a cell that is no number. It is empty unless the cell looks like a date.
const char* advice_on_date(std::string_view text);

}  // namespace isoflow::host

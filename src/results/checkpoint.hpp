// A checkpoint is a line with its format, a line with a checksum, and the serialised tally.
#pragma once

#include <isoflow/context.hpp>

#include "results/member_files.hpp"

namespace isoflow::host {

// Keeps the previous checkpoint too, in case a failing disk tears this one.
void save_checkpoint(const fs::path& folder, const Tally& tally);

// The newest that is whole and that the files bear out.
std::optional<Tally> load_checkpoint(const fs::path& folder, const MemberFiles& files,
                                     const Context& context);

// Nothing if it is damaged; throws if it is of a later format.
std::optional<Tally> parse_checkpoint(std::string_view bytes);

}  // namespace isoflow::host

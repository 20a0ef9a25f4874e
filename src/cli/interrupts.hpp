#pragma once

#include <isoflow/kernels/base/cancellation.hpp>

namespace isoflow::host {

// From now on SIGINT and SIGTERM request it. A second Ctrl-C ends the process at once. A second
// SIGTERM does not, since `timeout` and launchers send it twice.
const Cancellation& cancel_on_signals();

}  // namespace isoflow::host

// The one place that tells Kokkos versions and compilers apart.
#pragma once

#include <Kokkos_Core.hpp>
#include <isoflow/macros.hpp>
#include <string>

namespace isoflow::detail {

template <class Exec>
inline constexpr bool runs_on_host =
    Kokkos::SpaceAccessibility<Exec, Kokkos::HostSpace>::accessible;

inline std::string kokkos_version() {
  return std::to_string(KOKKOS_VERSION / 10000) + "." + std::to_string(KOKKOS_VERSION / 100 % 100) +
         "." + std::to_string(KOKKOS_VERSION % 100);
}

// Whether it runs on a card of a later generation than it was built for.
#ifdef ISOFLOW_KOKKOS_TAKES_LATER_CARDS  // as the scripts build it
inline constexpr bool kokkos_takes_later_cards = true;
#else
inline constexpr bool kokkos_takes_later_cards = KOKKOS_VERSION >= 40000;
#endif

inline constexpr const char* kokkos_threads_flag =
    KOKKOS_VERSION >= 30700 ? "--kokkos-num-threads=" : "--kokkos-threads=";
inline constexpr const char* kokkos_device_flag = "--kokkos-device-id=";

}  // namespace isoflow::detail

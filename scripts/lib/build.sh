# shellcheck shell=bash

# configure FOLDER KOKKOS_FOLDER CMAKE_OPTION...: does nothing when the options are the last ones.
configure() {
  local folder=$1 kokkos=$2
  shift 2
  local wanted="$kokkos $*"
  [[ ! -f $folder/build.ninja || $(cat "$folder/options" 2>/dev/null) != "$wanted" ]] || return 0
  quietly "$folder/configure.log" cmake -G Ninja -S "$root" -B "$folder" -U Kokkos_DIR \
    -DKokkos_ROOT="$kokkos" "$@"
  echo "$wanted" >"$folder/options"
}

# build FOLDER TARGET...
build() {
  local folder=$1
  shift
  if ! ninja -C "$folder" -n "$@" 2>/dev/null | grep 'no work to do' >/dev/null; then
    say "building $* in $folder"
    quietly "$folder/build.log" ninja -C "$folder" -j "$jobs" "$@"
  fi
}

# build_project TARGET...: in build/, with the user's Kokkos if there is one.
build_project() {
  local kokkos=${Kokkos_ROOT:-}
  [[ -n $kokkos ]] || kokkos=$(cpu_kokkos)
  configure "$root/build" "$kokkos" -DISOFLOW_WARNINGS_AS_ERRORS="${ISOFLOW_WARNINGS_AS_ERRORS:-OFF}" \
    -DISOFLOW_BUILD_TESTS="$(if has_test_packages; then echo ON; else echo OFF; fi)"
  build "$root/build" "$@"
}

has_test_packages() {
  [[ -z ${needs_tests:-} ]] || return 0
  local entry
  for entry in "${test_packages[@]}"; do
    is_installed "$entry" || return 1
  done
}

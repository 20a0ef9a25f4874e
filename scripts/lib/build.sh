# shellcheck shell=bash

# configure FOLDER KOKKOS_FOLDER CMAKE_OPTION...: does nothing when the options are the last ones.
configure() {
  local folder=$1 kokkos=$2
  shift 2
  set -- -DKokkos_ROOT="$kokkos" -DISOFLOW_ARCH="${ISOFLOW_ARCH:-native}" \
    -DISOFLOW_WARNINGS_AS_ERRORS="${ISOFLOW_WARNINGS_AS_ERRORS:-OFF}" "$@"
  local last
  last=$(cat "$folder/options" 2>/dev/null || true)
  [[ ! -f $folder/build.ninja || $last != "$*" ]] || return 0
  # CMake remembers what it found of another Kokkos.
  [[ -z $last || $last == "$1 "* ]] || rm -f "$folder/CMakeCache.txt" "$folder"/bin/isoflow{,-gpu,-cpu}
  quietly "$folder/configure.log" cmake -G Ninja -S "$root" -B "$folder" "$@"
  echo "$*" >"$folder/options"
}

# build FOLDER TARGET...
build() {
  local folder=$1
  shift
  [[ -x $folder/bin/isoflow && $* != all ]] || say "building $* in $folder; the first time takes a few minutes"
  quietly "$folder/build.log" ninja -C "$folder" -j "$jobs" "$@"
}

# configure_with_tests FOLDER KOKKOS_FOLDER CMAKE_OPTION...
configure_with_tests() {
  local python
  python=$(test_python)
  configure "$@" -DISOFLOW_BUILD_TESTS=ON -DISOFLOW_BUILD_PYTHON=ON -DPython_EXECUTABLE="$python"
}

configure_without_tests() { configure "$@" -DISOFLOW_BUILD_TESTS=OFF -DISOFLOW_BUILD_PYTHON=OFF; }

is_cuda_kokkos() { grep -qs '^#define KOKKOS_ENABLE_CUDA$' "$1"/include/{,kokkos/}KokkosCore_config.h; }

# Prints the Kokkos to build with: the user's or conda's, or ours for the GPU if there is one, or
# ours for the CPU.
choose_kokkos() {
  if [[ -n ${Kokkos_ROOT:-} ]]; then
    [[ -d $Kokkos_ROOT ]] || die "Kokkos_ROOT is '$Kokkos_ROOT', which is no folder"
    realpath "$Kokkos_ROOT"
    return
  fi
  if uses_conda && [[ -f $CONDA_PREFIX/include/KokkosCore_config.h ]]; then
    echo "$CONDA_PREFIX"
    return
  fi
  local architecture
  architecture=$(gpu_architecture)
  if [[ -n $architecture ]]; then cuda_kokkos "$architecture"; else cpu_kokkos; fi
}

# build_project TARGET CONFIGURE_FUNCTION: in build/. A CUDA build gets a CPU build beside it.
build_project() {
  local target=$1 kokkos
  kokkos=$(choose_kokkos)
  "$2" "$root/build" "$kokkos"
  build "$root/build" "$target"
  is_cuda_kokkos "$kokkos" || return 0
  add_cpu_program "$root/build"
}

# add_cpu_program FOLDER: as isoflow-cpu, beside that CUDA build's programs.
add_cpu_program() {
  local folder=$root/build kokkos
  # A check of the CUDA build shares the tests' CPU build, unless build/ is for a GPU too.
  kokkos=$(choose_kokkos 2>/dev/null)
  if is_cuda_kokkos "$kokkos"; then
    folder=$root/build-cpu
    kokkos=${ISOFLOW_CPU_KOKKOS:-$(cpu_kokkos)}
    configure_without_tests "$folder" "$kokkos"
  else
    configure_with_tests "$folder" "$kokkos"
  fi
  build "$folder" isoflow-cli
  ln -sfn "../../${folder##*/}/bin/isoflow" "$1/bin/isoflow-cpu"
}

install_build_packages() {
  if uses_apt; then set -- "${chart_packages[@]}" "${mpi_packages[@]}" "$@"; fi
  install_packages "${build_packages[@]}" "$@"
}

build_program() {
  install_build_packages
  if grep -qs ISOFLOW_BUILD_TESTS=ON "$root/build/options"; then
    build_project isoflow-cli configure_with_tests
  else
    build_project isoflow-cli configure_without_tests
  fi
}

# build_with_tests TARGET
build_with_tests() {
  install_build_packages "${test_packages[@]}"
  build_project "$1" configure_with_tests
}

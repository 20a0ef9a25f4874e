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
  [[ -z $last || $last == "$1 "* ]] || rm -f "$folder/CMakeCache.txt" "$folder/bin/isoflow"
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

# Prints the user's Kokkos or conda's, if there is one.
given_kokkos() {
  if [[ -n ${Kokkos_ROOT:-} ]]; then
    [[ -d $Kokkos_ROOT ]] || die "Kokkos_ROOT is '$Kokkos_ROOT', which is no folder"
    realpath "$Kokkos_ROOT"
  elif uses_conda && [[ -f $CONDA_PREFIX/include/KokkosCore_config.h ]]; then
    echo "$CONDA_PREFIX"
  fi
}

# Prints the Kokkos for each CUDA engine, with semicolons between: the user's, or ours if there is a GPU.
choose_cuda_kokkos() {
  local given architecture
  given=$(given_kokkos)
  if [[ -n ${ISOFLOW_CUDA_KOKKOS:-} ]]; then
    echo "$ISOFLOW_CUDA_KOKKOS"
  elif is_cuda_kokkos "$given"; then
    echo "$given"
  else
    architecture=$(gpu_architecture)
    [[ -z $architecture ]] || cuda_kokkos
  fi
}

# choose_cpu_kokkos CUDA_KOKKOS
choose_cpu_kokkos() {
  local given
  given=$(given_kokkos)
  if [[ -n $given ]] && ! is_cuda_kokkos "$given"; then
    echo "$given"
  elif [[ -n ${ISOFLOW_CPU_KOKKOS:-} ]]; then
    echo "$ISOFLOW_CPU_KOKKOS"
  elif [[ -n $1 ]] && compgen -G "$1/lib*/libkokkoscore.so" >/dev/null; then
    static_cpu_kokkos
  else
    cpu_kokkos
  fi
}

# build_project CONFIGURE_FUNCTION TARGET...: in build/.
build_project() {
  local for_gpu for_cpu
  for_gpu=$(choose_cuda_kokkos)
  for_cpu=$(choose_cpu_kokkos "$for_gpu")
  "$1" "$root/build" "$for_cpu" -DISOFLOW_CUDA_KOKKOS="$for_gpu"
  build "$root/build" "${@:2}"
}

install_build_packages() {
  if uses_apt; then set -- "${chart_packages[@]}" "${mpi_packages[@]}" "$@"; fi
  install_packages "${build_packages[@]}" "$@"
}

build_program() {
  install_build_packages
  if grep -qs ISOFLOW_BUILD_TESTS=ON "$root/build/options"; then
    build_project configure_with_tests isoflow-cli
  else
    build_project configure_without_tests isoflow-cli
  fi
}

# build_with_tests TARGET...
build_with_tests() {
  install_build_packages "${test_packages[@]}"
  build_project configure_with_tests "$@"
}

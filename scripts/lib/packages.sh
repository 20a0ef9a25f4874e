# shellcheck shell=bash disable=SC2034  # each script uses some of the lists
# Each entry is "Debian package:what it provides", the latter being a command, a header or a file,
# or several of which one will do.

build_packages=(
  g++:g++ cmake:cmake ninja-build:ninja
  nlohmann-json3-dev:nlohmann/json.hpp 'libthrust-dev:thrust/version.h cccl/thrust/version.h'
  libsleef-dev:sleef.h
  libeigen3-dev:eigen3/signature_of_eigen3_matrix_library libcli11-dev:CLI/Version.hpp
  libfmt-dev:fmt/core.h libxxhash-dev:xxhash.h libboost-dev:boost/version.hpp
)
# Installed with apt. Elsewhere CMake uses them if they are there.
chart_packages=(libjs-chart.js:/usr/share/javascript/chart.js/chart.min.js)
mpi_packages=(libopenmpi-dev:mpicxx openmpi-bin:mpirun)
test_packages=(
  libgtest-dev:gtest/gtest.h libbenchmark-dev:benchmark/benchmark.h
  libmpfr-dev:mpfr.h python3-venv:python3 python3-dev:python3-config git:git
)
deb_packages=(file:file dpkg-dev:dpkg-shlibdeps)
browser_packages=(chromium:chromium)
lint_packages=(clang-format:clang-format clang-tidy:clang-tidy libomp-dev:omp.h shellcheck:shellcheck)

has_apt() { command -v apt-get >/dev/null && command -v dpkg-query >/dev/null; }

# An active conda environment that has the compiler must have the libraries too, since Debian's were
# built for another C++ library.
uses_conda() { [[ -n ${CONDA_PREFIX:-} && $(command -v "${CXX:-c++}") == "$CONDA_PREFIX"/* ]]; }

uses_apt() { has_apt && ! uses_conda; }

is_provided() {
  if [[ $1 == /* ]]; then
    [[ -e $1 ]]
  elif [[ $1 == */* || $1 == *.h ]]; then
    printf '#if !__has_include(<%s>)\n#error\n#endif\n' "$1" |
      "${CXX:-c++}" -E -x c++ - >/dev/null 2>&1
  else
    command -v "$1" >/dev/null
  fi
}

is_installed() {
  local choice
  if uses_apt; then
    [[ $(dpkg-query -W -f '${db:Status-Status}' "${1%%:*}" 2>/dev/null) == installed ]]
    return
  fi
  for choice in ${1#*:}; do
    if is_provided "$choice"; then return 0; fi
  done
  return 1
}

as_root() {
  if ((EUID == 0)); then
    "$@"
  else
    command -v sudo >/dev/null || die "this needs root, and there is no sudo: $*. docs/installing.md has a way without."
    sudo "$@"
  fi
}

install_packages() {
  [[ -z ${ISOFLOW_NO_INSTALL:-} ]] || return 0
  local entry missing=()
  for entry in "$@"; do
    is_installed "$entry" || missing+=("$entry")
  done
  ((${#missing[@]})) || return 0

  if ! uses_apt; then
    say "these are missing; install them with your package manager (the names are Debian's):"
    for entry in "${missing[@]}"; do
      printf '  %-22s for %s\n' "${entry%%:*}" "${entry#*:}" >&2
    done
    die "environment.yml has them for conda (docs/installing.md). If CMake can find them already, set ISOFLOW_NO_INSTALL=1"
  fi
  say "installing ${missing[*]%%:*}"
  # One unreachable third-party source must not stop the installation.
  as_root apt-get update >/dev/null 2>&1 || true
  quietly "$deps/apt.log" as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y --no-install-recommends "${missing[@]%%:*}"
}

# python_environment NAME PACKAGE...: prints the folder of a private environment that has them.
python_environment() {
  local folder=$deps/$1
  shift
  if [[ $(cat "$folder/packages" 2>/dev/null) != "$*" ]]; then
    say "installing $* into $folder"
    quietly "$deps/pip.log" python3 -m venv "$folder"
    quietly "$deps/pip.log" "$folder/bin/pip" install --prefer-binary --no-compile "$@"
    echo "$*" >"$folder/packages"
  fi
  echo "$folder"
}

test_python() {
  local folder packages=(pytest numpy pandas scipy jsonschema nanobind sympy xarray python-libsbml)
  [[ -z ${ISOFLOW_SLOW_TESTS:-} ]] || packages+=(jax emcee blackjax numba)
  folder=$(python_environment python-tests "${packages[@]}")
  echo "$folder/bin/python"
}

# shellcheck shell=bash disable=SC2030,SC2031,SC2154  # check-platforms sets $work
# A check_ function for each platform of scripts/check-platforms.

# The files keep their times, so that a second check builds only what has changed. Those of the last
# copy go first, since the build would take up a source that has been renamed.
copy_checkout() {
  mkdir -p "$1"
  find "$1" -mindepth 1 -maxdepth 1 ! -name build ! -name .deps ! -name results -exec rm -rf {} +
  git -C "$root" ls-files -z --cached --others --exclude-standard |
    tar -C "$root" --null --files-from - --ignore-failed-read -c | tar -C "$1" -x
}

# run_main_job COMMAND...: the command runs an experiment, and is given its options. The second
# experiment is typed in, so its kernel is compiled at run time.
run_main_job() {
  "$@" data/kepler.json --force --strict --set "ensemble.size=${members:-10000}"
  "$@" data/henon_heiles.json --force --strict
}

# expect_vectors NAME PROGRAM...
expect_vectors() {
  local version
  version=$("${@:2}" --version)
  echo "$version"
  grep -qE "vector width .*\(($1)\)" <<<"$version" || die "the program does not use $1"
}

in_debian13() {
  # The mounts and the processes end with the command.
  # shellcheck disable=SC2016  # the inner shell expands these
  as_root unshare --mount --pid --fork --kill-child sh -ec '
    mount -t proc proc "$0/proc"
    mount --rbind /dev "$0/dev"
    mount --rbind /sys "$0/sys"
    chroot "$0" env -i -C /isoflow HOME=/root PATH=/usr/sbin:/usr/bin \
      PIP_CERT=/etc/ssl/certs/ca-certificates.crt "$@"' "$work/system" "$@"
}

check_debian13() {
  if [[ ! -f $work/complete ]]; then
    install_packages debootstrap:debootstrap
    say "making a Debian 13 in $work"
    quietly "$work/debootstrap.log" as_root debootstrap --variant=minbase trixie "$work/system"
    # A site's own certificates, for its proxy.
    as_root cp -r --parents /usr/local/share/ca-certificates /etc/hosts "$work/system" || true
    as_root install -d -o "$EUID" "$work/system/isoflow"
    touch "$work/complete"
  fi
  copy_checkout "$work/system/isoflow"
  run_main_job in_debian13 scripts/run
  expect_vectors 'AVX2|AVX-512' in_debian13 build/bin/isoflow
  in_debian13 scripts/test
}

check_conda() (
  command -v micromamba >/dev/null || die "micromamba is not on the PATH"
  if [[ ! -d $work/environment ]]; then
    quietly "$work/conda.log" micromamba create -y -p "$work/environment" -f "$root/environment.yml" openmpi
  fi
  copy_checkout "$work/isoflow"
  cd "$work/isoflow" || return
  local inside=(micromamba run -p "$work/environment" env ISOFLOW_WARNINGS_AS_ERRORS=ON ISOFLOW_GPU_ARCH=none)
  run_main_job "${inside[@]}" scripts/run
  "${inside[@]}" scripts/test
)

check_clang() (
  install_packages clang-19:clang++-19
  copy_checkout "$work/isoflow"
  cd "$work/isoflow" || return
  # Debian's OpenMP for one clang removes that of another, which clang-tidy needs. So it is unpacked.
  unpack_packages "$(dpkg --print-architecture)" "$work/openmp" --no-dependencies libomp-19-dev libomp5-19
  local llvm=$work/openmp/usr/lib/llvm-19
  export CXX=clang++-19 CXXFLAGS="-idirafter $llvm/lib/clang/19/include" LIBRARY_PATH=$llvm/lib
  export LDFLAGS="-Wl,-rpath,$llvm/lib" ISOFLOW_WARNINGS_AS_ERRORS=ON ISOFLOW_GPU_ARCH=none
  run_main_job scripts/run
)

# unpack_packages ARCHITECTURE FOLDER [--no-dependencies] PACKAGE...: the system stays as it is.
unpack_packages() {
  local architecture=$1 folder=$2 state=$2.apt fetch=(install --download-only -y --no-install-recommends) file
  shift 2
  [[ ! -d $folder ]] || return 0
  if [[ $1 == --no-dependencies ]]; then fetch=(download) && shift; fi
  mkdir -p "$state"/{lists,archives}/partial "$state/unpacked"
  local apt=(apt-get -o "APT::Architecture=$architecture" -o "APT::Architectures=$architecture"
    -o Dir::State::status=/dev/null -o "Dir::State::lists=$state/lists" -o "Dir::Cache=$state"
    -o Debug::NoLocking=1)
  "${apt[@]}" update >/dev/null 2>&1 || true
  (cd "$state/archives" && quietly "$state.log" "${apt[@]}" "${fetch[@]}" "$@")
  for file in "$state"/archives/*.deb; do dpkg-deb -x "$file" "$state/unpacked"; done
  # Links must lead into the folder, and not into this system.
  find "$state/unpacked" -lname '/*' | while read -r file; do ln -sfn "$folder$(readlink "$file")" "$file"; done
  mv "$state/unpacked" "$folder"
  rm -rf "$state"
}

# The wheel is cross-compiled, and so are the kernels that it compiles under qemu.
check_arm64() (
  local system=$work/system version tools
  install_packages "${build_packages[@]}" g++-aarch64-linux-gnu:aarch64-linux-gnu-g++ qemu-user:qemu-aarch64 python3-venv:python3
  unpack_packages arm64 "$system" libc6-dev libgomp1 libsleef-dev libfmt-dev libxxhash-dev libpython3-dev python3-numpy
  version=$(basename "$(readlink "$system/usr/bin/python3")")
  tools=$(python_environment python-cross scikit-build-core nanobind patchelf wheel)/bin
  [[ -x $tools/$version ]] || die "python3 must be Debian's own version, $version"
  cat >"$work/toolchain.cmake" <<EOT
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR aarch64)
set(CMAKE_CXX_COMPILER aarch64-linux-gnu-g++)
set(CMAKE_FIND_ROOT_PATH $system)
set(CMAKE_CXX_FLAGS_INIT "-idirafter $system/usr/include")
set(Python_INCLUDE_DIR $system/usr/include/$version CACHE PATH "" FORCE)
EOT
  copy_checkout "$work/isoflow"
  cd "$work/isoflow" || return
  rm -rf "$work/wheel" "$work/site"
  say "building a wheel for ARM64"
  # Isolated, pip would fetch the build's tools for ARM64 too.
  PATH=$tools:$PATH CMAKE_TOOLCHAIN_FILE=$work/toolchain.cmake ISOFLOW_GPU_ARCH=none _PYTHON_HOST_PLATFORM=linux-aarch64 \
    SETUPTOOLS_EXT_SUFFIX=.cpython-${version//[!0-9]/}-aarch64-linux-gnu.so \
    quietly "$work/wheel.log" "$tools/pip" wheel -v --no-deps --wheel-dir "$work/wheel" \
    --no-build-isolation --config-settings "build-dir=$work/build" .
  "$tools/wheel" unpack --dest "$work/site" "$work"/wheel/*_aarch64.whl
  local site libraries=$system/usr/lib/aarch64-linux-gnu
  site=$(echo "$work"/site/*)
  local qemu=(qemu-aarch64 -L "$system" -E "LD_LIBRARY_PATH=$libraries/blas:$libraries/lapack")
  export CXX=aarch64-linux-gnu-g++ ISOFLOW_CACHE=$work/cache
  expect_vectors NEON "${qemu[@]}" "$site/isoflow/bin/isoflow"
  members=100 run_main_job "${qemu[@]}" "$site/isoflow/bin/isoflow" run
  PYTHONPATH=$site "${qemu[@]}" "$system/usr/bin/python3" "$root/scripts/python/try_package.py" "$root/README.md" cpu
)

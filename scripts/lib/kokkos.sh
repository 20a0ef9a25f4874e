# shellcheck shell=bash
# Debian's binary Kokkos has no OpenMP back end, so it is built from the distribution's source package.

# Downloads through a private source list and state folder: the system's apt setup stays as it is.
unpack_kokkos_source() {
  local target=$deps/kokkos-source work=$deps/download
  [[ ! -d $target ]] || return 0
  has_apt || die "Kokkos is missing: install it with OpenMP, as docs/installing.md says, and set Kokkos_ROOT to its folder"

  local suite mirror attempt
  # shellcheck source=/dev/null
  suite=$(source /etc/os-release && echo "${VERSION_CODENAME:-}")
  for attempt in first second; do
    # shellcheck disable=SC2016  # apt expands these fields
    mirror=$(apt-get indextargets --format '$(REPO_URI) $(RELEASE) $(COMPONENT)' \
      'Created-By: Packages' "Codename: $suite" 2>/dev/null |
      awk '$2 !~ /-/ && $3 ~ /^(main|universe)$/' | sort -u)
    [[ -z $mirror && $attempt == first ]] || break
    as_root apt-get update >/dev/null 2>&1 || true
  done
  [[ -n $mirror ]] || die "apt lists no mirror for '$suite': install Kokkos and set Kokkos_ROOT"

  rm -rf "$work"
  mkdir -p "$work/lists/partial" "$work/unpacked"
  local keyring signed=
  for keyring in /usr/share/keyrings/{debian,ubuntu}-archive-keyring.gpg; do
    [[ ! -f $keyring ]] || signed+=${signed:+,}$keyring
  done
  awk -v options="${signed:+[signed-by=$signed] }" '{print "deb-src " options $0}' \
    <<<"$mirror" >"$work/sources.list"
  local apt=(-o "Dir::Etc::sourcelist=$work/sources.list" -o Dir::Etc::sourceparts=-
    -o "Dir::State::lists=$work/lists" -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache=)
  quietly "$deps/kokkos.log" apt-get "${apt[@]}" update

  local package=trilinos selection=(--wildcards '*/packages/kokkos/*' --strip-components=3)
  if apt-cache "${apt[@]}" showsrc --only-source kokkos 2>/dev/null | grep '^Package:' >/dev/null; then
    package=kokkos selection=(--strip-components=1)
  fi
  say "downloading Kokkos (source package $package)"
  (cd "$work" && quietly "$deps/kokkos.log" apt-get "${apt[@]}" source --download-only --tar-only --only-source "$package")
  tar -xf "$work/$package"_*.orig.tar.?z -C "$work/unpacked" "${selection[@]}"
  adapt_kokkos_to_cuda_13 "$work/unpacked"
  mv "$work/unpacked" "$target"
  rm -rf "$work"
}

# Kokkos 3 predates CUDA 13, which dropped sm_35 and changed the half type and the prefetch call.
adapt_kokkos_to_cuda_13() {
  grep -q 'Kokkos_VERSION_MAJOR 3' "$1/CMakeLists.txt" || return 0
  sed -i 's/^default_arch="sm_35"/default_arch="sm_80"/' "$1/bin/nvcc_wrapper"
  sed -i 's/^#if !(defined(KOKKOS_COMPILER_CLANG)/#if CUDA_VERSION < 12000 \&\& !(defined(KOKKOS_COMPILER_CLANG)/' \
    "$1/core/src/Cuda/Kokkos_Cuda_Half.hpp"
  sed -i 's/^\( *CUDA_SAFE_CALL(cudaMemPrefetchAsync(ptr, bytes,\) space.cuda_device(),$/#if CUDA_VERSION >= 13000\n\1 cudaMemLocation{cudaMemLocationTypeDevice, space.cuda_device()}, 0,\n#else\n&\n#endif/' \
    "$1/core/src/Cuda/Kokkos_CudaSpace.cpp"
}

# Kokkos 3.4 counts on other headers to bring <cstdint>, which from g++ 13 on they do not.
adapt_kokkos_to_later_compilers() {
  local file=$1/core/src/impl/Kokkos_MemoryPool.cpp
  grep -q '<cstdint>' "$file" || sed -i '1i #include <cstdint>' "$file"
}

# build_kokkos NAME CMAKE_OPTION...: prints the folder that it is installed in.
build_kokkos() {
  local prefix=$deps/kokkos-$1
  shift
  if [[ ! -f $prefix/complete ]]; then
    unpack_kokkos_source
    adapt_kokkos_to_later_compilers "$deps/kokkos-source"
    say "building Kokkos into $prefix"
    rm -rf "$prefix" "$prefix-build"
    # Shared, so that kernels compiled at run time use the program's own copy.
    quietly "$deps/kokkos.log" cmake -G Ninja -S "$deps/kokkos-source" -B "$prefix-build" \
      -DCMAKE_BUILD_TYPE=Release -DCMAKE_CXX_STANDARD=17 -DCMAKE_INSTALL_PREFIX="$prefix" -DCMAKE_INSTALL_LIBDIR=lib \
      -DCMAKE_INSTALL_RPATH="\$ORIGIN" -DBUILD_SHARED_LIBS=ON -DKokkos_ENABLE_SERIAL=ON \
      -DKokkos_ENABLE_OPENMP=ON "$@"
    quietly "$deps/kokkos.log" cmake --build "$prefix-build" -j "$jobs" --target install
    rm -rf "$prefix-build"
    touch "$prefix/complete"
  fi
  echo "$prefix"
}

cpu_kokkos() { build_kokkos openmp; }

# Kokkos 3.4 knows no card after sm_86, but nothing in its kernels tells later ones from an A100. So
# their flag goes in under that name, and its table of shared memory sizes gets a default.
adapt_kokkos_to_later_cards() {
  # shellcheck disable=SC2016  # CMake expands it
  sed -i 's/^CHECK_CUDA_ARCH(AMPERE80 *sm_80)/CHECK_CUDA_ARCH(AMPERE80 sm_${ISOFLOW_GPU_ARCH})/' "$1/cmake/kokkos_arch.cmake"
  sed -i 's/^      case 75: return 32;$/      case 75: default: return 32;/; /case 75: default/{n;s/^      default:$/      case 0:/}' \
    "$1/core/src/Cuda/Kokkos_Cuda_BlockSize_Deduction.hpp"
}

# cuda_kokkos [ARCHITECTURE]: for sm_80 unless told.
cuda_kokkos() {
  local architecture=${1:-80} name=cuda card
  ((architecture == 80)) || name+=-sm$architecture
  if [[ ! -f $deps/kokkos-$name/complete ]]; then
    unpack_kokkos_source
    adapt_kokkos_to_later_cards "$deps/kokkos-source"
    card=$(grep -owE -m 1 "(VOLTA|TURING|AMPERE|ADA|HOPPER|BLACKWELL)$architecture" \
      "$deps/kokkos-source/cmake/kokkos_arch.cmake" || echo AMPERE80)
  fi
  build_kokkos "$name" -DKokkos_ENABLE_CUDA=ON "-DKokkos_ARCH_${card:-}=ON" \
    -DISOFLOW_GPU_ARCH="$architecture" -DCMAKE_CXX_COMPILER="$deps/kokkos-source/bin/nvcc_wrapper"
}

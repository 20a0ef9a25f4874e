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

static_library=(-DBUILD_SHARED_LIBS=OFF -DCMAKE_POSITION_INDEPENDENT_CODE=ON)

# To go beside a shared Kokkos for CUDA, since a process can load only one library of that name.
static_cpu_kokkos() { build_kokkos openmp-static "${static_library[@]}"; }

# Nothing in Kokkos 3.4's kernels tells later cards from the one that it was built for. So it is told
# to accept them, as later versions do, and its table of shared memory sizes gets a default.
adapt_kokkos_to_later_cards() {
  grep -q 'Kokkos_VERSION_MAJOR 3' "$1/CMakeLists.txt" || return 0
  sed -i 's/^      case 75: return 32;$/      case 75: default: return 32;/; /case 75: default/{n;s/^      default:$/      case 0:/}' \
    "$1/core/src/Cuda/Kokkos_Cuda_BlockSize_Deduction.hpp"
  sed -i 's/if (compiled_major != cudaProp.major || compiled_minor > cudaProp.minor) {/if (m_cudaArch > 100 * cudaProp.major + 10 * cudaProp.minor) {/
    s/if (Kokkos::show_warnings() && (compiled_major/if (false \&\& (compiled_major/' \
    "$1/core/src/Cuda/Kokkos_Cuda_Instance.cpp"
  grep -q ISOFLOW "$1/core/src/Kokkos_Macros.hpp" ||
    echo '#define ISOFLOW_KOKKOS_TAKES_LATER_CARDS' >>"$1/core/src/Kokkos_Macros.hpp"
}

# cuda_kokkos [NVCC]: for every card that this nvcc supports, and static, so that it can share a
# process with the CPU's Kokkos. Its `nvcc-environment` is for building the CUDA engine likewise.
# shellcheck disable=SC2120  # only scripts/wheel names one
cuda_kokkos() {
  local nvcc toolkit cards oldest prefix environment
  nvcc=$(realpath "$(command -v "${1:-nvcc}")")
  toolkit=${nvcc%/bin/nvcc}
  prefix=$deps/kokkos-cuda$("$nvcc" --version | sed -n 's/.*release \([0-9]*\).*/\1/p')
  # A card runs the machine code of the first of its generation.
  cards=$("$nvcc" --list-gpu-code | sed -n 's/^sm_\([0-9]*\)$/\1/p' | sort -n |
    awk '$1 >= 70 && !seen[int($1 / 10)]++')
  oldest=${cards%%$'\n'*}
  # shellcheck disable=SC2086  # one word for each card
  environment=("CUDA_ROOT=$toolkit" "CUDAToolkit_ROOT=$toolkit"
    "NVCC_APPEND_FLAGS=-Wno-deprecated-gpu-targets$(printf " -gencode=arch=compute_$oldest,code=sm_%s" $cards)")
  if [[ $(cat "$prefix/nvcc-environment" 2>/dev/null) != "$(printf '%s\n' "${environment[@]}")" ]]; then
    rm -rf "$prefix"
    unpack_kokkos_source
    adapt_kokkos_to_later_cards "$deps/kokkos-source"
    (
      export "${environment[@]}"
      build_kokkos "${prefix##*/kokkos-}" "${static_library[@]}" -DKokkos_ENABLE_CUDA=ON \
        "-DKokkos_ARCH_$( ((oldest == 70)) && echo VOLTA || echo TURING)$oldest=ON" \
        -DCMAKE_CXX_COMPILER="$deps/kokkos-source/bin/nvcc_wrapper" >/dev/null
    )
    printf '%s\n' "${environment[@]}" >"$prefix/nvcc-environment"
  fi
  echo "$prefix"
}

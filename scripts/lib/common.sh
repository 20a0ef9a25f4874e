# shellcheck shell=bash
# Shared by the scripts. Progress goes to standard error, so that standard output is the program's.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
deps=$root/.deps
jobs=${ISOFLOW_JOBS:-$(nproc)}
# Python compiles the few modules that are used, and keeps them out of the source tree.
export PYTHONPYCACHEPREFIX=$deps/bytecode

say() { printf 'isoflow: %s\n' "$*" >&2; }

die() {
  say "$*"
  exit 1
}

# quietly LOG COMMAND...: shows the command's output only if it fails.
quietly() {
  local log=$1
  shift
  mkdir -p "$(dirname "$log")"
  "$@" >"$log" 2>&1 || {
    tail -n 60 "$log" >&2
    die "'$1' failed; its whole output is in $log"
  }
}

source "$root/scripts/lib/packages.sh"
source "$root/scripts/lib/gpu.sh"
source "$root/scripts/lib/kokkos.sh"
source "$root/scripts/lib/build.sh"

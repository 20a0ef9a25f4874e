# shellcheck shell=bash

# Prints the card that calls for a CUDA engine, such as 90, or nothing. A card that goes unused is
# explained; one that ISOFLOW_GPU_ARCH names must be possible.
gpu_architecture() {
  local architecture=${ISOFLOW_GPU_ARCH:-} cards obstacle=
  [[ $architecture != none ]] || return 0
  if [[ -n $architecture ]]; then
    architecture=${architecture#sm_}
    architecture=${architecture/./}
    [[ $architecture =~ ^[1-9][0-9]{1,2}$ ]] ||
      die "ISOFLOW_GPU_ARCH is '$ISOFLOW_GPU_ARCH'; give a compute capability such as 80 or 90, or none"
  else
    command -v nvidia-smi >/dev/null || return 0
    cards=$(nvidia-smi --query-gpu=compute_cap --format=csv,noheader 2>/dev/null |
      tr -d '. \r' | grep -xE '[0-9]+' || true)
    architecture=${cards%%$'\n'*}
    if [[ -z $cards ]]; then
      obstacle="nvidia-smi names no card's compute capability; if there is a GPU, give that in ISOFLOW_GPU_ARCH"
    fi
  fi
  if [[ -n $obstacle ]]; then
    :
  elif ! command -v nvcc >/dev/null; then
    obstacle="a GPU of sm_$architecture needs nvcc on the PATH; install or load the CUDA toolkit"
  elif ((architecture < 70)); then
    obstacle="a GPU of sm_$architecture is too old; isoflow needs sm_70 or later"
  elif ! nvcc --list-gpu-code | grep -x "sm_$architecture" >/dev/null; then
    obstacle="this nvcc cannot compile for sm_$architecture; use "
    if ((architecture < 75)); then obstacle+="CUDA 12"; else obstacle+="a later CUDA"; fi
  fi
  if [[ -z $obstacle ]]; then
    echo "$architecture"
  elif [[ -n ${ISOFLOW_GPU_ARCH:-} ]]; then
    die "$obstacle"
  else
    say "building for the CPU: $obstacle (ISOFLOW_GPU_ARCH=none silences this)"
  fi
}

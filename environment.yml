# All that isoflow is built and tested with, for a machine without apt or root, but for Kokkos.
# docs/installing.md has the recipe, and says where Kokkos comes from.
name: isoflow
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gxx
  - cmake
  - ninja
  - cccl  # Thrust
  - cli11
  - eigen
  - fmt
  - libboost-headers
  - nlohmann_json
  - sleef
  - xxhash
  - python
  - pip
  # For the tests.
  - benchmark
  - gtest
  - mpfr
  - git

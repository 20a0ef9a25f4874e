cmake_minimum_required(VERSION 3.21)
project(isoflow VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "Batch ensemble integrator with invariant-preserving projection")

option(ISOFLOW_BUILD_PROGRAM "Build the isoflow program" ${PROJECT_IS_TOP_LEVEL})
option(ISOFLOW_BUILD_TESTS "Build the tests, examples and benchmark" ${PROJECT_IS_TOP_LEVEL})
option(ISOFLOW_BUILD_PYTHON "Build the Python module, with the nanobind of Python_EXECUTABLE" OFF)
option(ISOFLOW_USE_MPI "Let ranks share a run, if MPI is found" ON)
option(ISOFLOW_WARNINGS_AS_ERRORS "Fail on a compiler warning" OFF)
option(ISOFLOW_UNITY_BUILD "Compile the host layer in a few large pieces, which is quicker" ON)
set(ISOFLOW_CUDA_KOKKOS "" CACHE STRING "Folders of Kokkos built for CUDA; each gives an engine for GPUs")
set(ISOFLOW_ARCH native CACHE STRING "The processor to compile kernels for: as for -march, or portable")

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
  endif()
  # -O3 takes longer to compile these kernels and does not make them faster.
  string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
  set(CMAKE_CXX_EXTENSIONS OFF)
  set(CMAKE_CXX_SCAN_FOR_MODULES OFF)  # under C++20 it would need a scanner, and there are none
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
endif()

# A compiler from conda needs conda's libraries, even where the system has the same.
set(conda_prefix "$ENV{CONDA_PREFIX}")
cmake_path(IS_PREFIX conda_prefix ${CMAKE_CXX_COMPILER} compiler_is_from_conda)
if(PROJECT_IS_TOP_LEVEL AND conda_prefix AND compiler_is_from_conda)
  list(APPEND CMAKE_PREFIX_PATH ${conda_prefix})
endif()

# pip has no step in which to install what is missing.
if(SKBUILD AND NOT Kokkos_ROOT AND NOT Kokkos_DIR)
  execute_process(COMMAND bash ${PROJECT_SOURCE_DIR}/scripts/prepare OUTPUT_VARIABLE prepared
    OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  list(POP_FRONT prepared Kokkos_ROOT)
  list(APPEND ISOFLOW_CUDA_KOKKOS ${prepared})
endif()

include(cmake/Dependencies.cmake)
include(cmake/Library.cmake)
if(ISOFLOW_BUILD_PROGRAM)
  add_subdirectory(src)
  if(ISOFLOW_BUILD_PYTHON)
    add_subdirectory(src/python)
  endif()
  if(SKBUILD)
    include(cmake/Wheel.cmake)
  else()
    include(cmake/Install.cmake)
  endif()
endif()
if(ISOFLOW_BUILD_PROGRAM AND ISOFLOW_BUILD_TESTS)
  enable_testing()
  add_subdirectory(examples)
  add_subdirectory(bench EXCLUDE_FROM_ALL)
  add_subdirectory(tests)
endif()

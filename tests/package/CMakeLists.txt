# A project that takes isoflow through FetchContent.
cmake_minimum_required(VERSION 3.21)
project(fetches_isoflow LANGUAGES CXX)

include(FetchContent)
FetchContent_Declare(isoflow GIT_REPOSITORY ${ISOFLOW_URL} GIT_TAG main)
FetchContent_MakeAvailable(isoflow)

add_executable(anharmonic_oscillator ../../examples/anharmonic_oscillator.cpp)
target_link_libraries(anharmonic_oscillator PRIVATE isoflow::isoflow)

# Part of isoflow's own build, and also a project of its own against an installed isoflow.
cmake_minimum_required(VERSION 3.21)
project(isoflow_examples LANGUAGES CXX)
if(NOT TARGET isoflow::isoflow)
  find_package(isoflow REQUIRED)
endif()

foreach(example anharmonic_oscillator schrodinger_soliton)
  add_executable(${example} ${example}.cpp)
  target_link_libraries(${example} PRIVATE isoflow::isoflow)
endforeach()

add_executable(in_memory in_memory.cpp)
target_link_libraries(in_memory PRIVATE isoflow::run)

if(TARGET isoflow_planner AND TARGET isoflow-cli)
  find_package(Boost REQUIRED NO_MODULE)
  add_executable(projection_convergence projection_convergence.cpp)
  target_link_libraries(projection_convergence PRIVATE isoflow_planner Boost::headers mpfr gmp)
  foreach(example anharmonic_oscillator schrodinger_soliton in_memory projection_convergence)
    isoflow_warnings(${example})
  endforeach()
endif()

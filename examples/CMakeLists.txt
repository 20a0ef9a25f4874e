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

foreach(example dosing in_memory)
  add_executable(${example} ${example}.cpp)
  target_link_libraries(${example} PRIVATE isoflow::run)
  # A GPU's kernels find a static Kokkos in the program.
  set_target_properties(${example} PROPERTIES ENABLE_EXPORTS ON)
endforeach()

if(TARGET isoflow_planner AND TARGET isoflow-cli)
  add_executable(projection_convergence projection_convergence.cpp)
  target_link_libraries(projection_convergence PRIVATE isoflow_planner mpfr gmp)
  target_include_directories(projection_convergence SYSTEM PRIVATE ${ISOFLOW_BOOST_INCLUDE})
  foreach(example anharmonic_oscillator schrodinger_soliton dosing in_memory projection_convergence)
    isoflow_warnings(${example})
  endforeach()
endif()

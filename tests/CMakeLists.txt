find_package(GTest REQUIRED)
set(ISOFLOW_PYTHON ${PROJECT_SOURCE_DIR}/.deps/python-tests/bin/python CACHE FILEPATH "The Python for the program's tests; scripts/test makes the default one")

# Fresh device memory starts as NaN, so that reading what was never written shows on a CPU too.
set(test_environment ISOFLOW_POISON=1 OMP_PROC_BIND=false OMP_WAIT_POLICY=passive
  ISOFLOW_CACHE=${PROJECT_BINARY_DIR}/test-cache)

if(NOT Kokkos_ENABLE_CUDA)
  list(APPEND test_environment ISOFLOW_DEVICE=cpu)  # scripts/check-cuda tests the engines
endif()

function(isoflow_add_test name)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${test_environment}" SKIP_RETURN_CODE 77 TIMEOUT 1200)
endfunction()

add_executable(host_tests
  host/corpus_test.cpp host/csv_test.cpp host/distribution_test.cpp host/formula_test.cpp host/trace_test.cpp)
target_link_libraries(host_tests PRIVATE isoflow_host GTest::gtest_main)
set_target_properties(host_tests PROPERTIES UNITY_BUILD ${ISOFLOW_UNITY_BUILD})
isoflow_warnings(host_tests)
isoflow_compile_quickly(host_tests)
isoflow_add_test(host host_tests)

add_executable(fuzzer EXCLUDE_FROM_ALL fuzz/fuzzer.cpp)
target_link_libraries(fuzzer PRIVATE isoflow_host -fsanitize=fuzzer)

# For programs that run for far less time than optimising them would take. The kernels that the
# program's tests use, and those of vector_width, are compiled as users' are.
function(isoflow_compile_kernels_quickly target)
  isoflow_compile_quickly(${target})
  target_compile_definitions(${target} PRIVATE ISOFLOW_NO_FLATTEN)
endfunction()

add_library(kernel_test_main STATIC kernels/main.cpp)
target_link_libraries(kernel_test_main PUBLIC GTest::gtest Kokkos::kokkos isoflow_planner)
isoflow_warnings(kernel_test_main)

function(isoflow_add_kernel_test name)
  list(TRANSFORM ARGN REPLACE ".+" "kernels/\\0_test.cpp" OUTPUT_VARIABLE sources)
  add_executable(${name}_test ${sources})
  target_link_libraries(${name}_test PRIVATE kernel_test_main isoflow::isoflow)
  set_target_properties(${name}_test PROPERTIES UNITY_BUILD ${ISOFLOW_UNITY_BUILD})
  isoflow_warnings(${name}_test)
endfunction()

isoflow_add_kernel_test(small_systems kepler pendulum hard_inputs symmetry orders)
isoflow_add_kernel_test(launchers large_systems events statistics devices)
foreach(name small_systems launchers)
  isoflow_compile_kernels_quickly(${name}_test)
  isoflow_add_test(${name} ${name}_test)
endforeach()
# A missing barrier shows in teams of up to seven threads.
set_property(TEST launchers APPEND PROPERTY ENVIRONMENT OMP_NUM_THREADS=7)

# The lanes at every vector width. All are compiled; those that this processor has are run.
if(NOT Kokkos_ENABLE_CUDA AND isoflow_is_x86)
  foreach(entry sse2:x86-64 avx2:x86-64-v3 avx512f:x86-64-v4)
    string(REPLACE ":" ";" entry ${entry})
    list(GET entry 0 feature)
    list(GET entry 1 architecture)
    isoflow_add_kernel_test(${feature} lane_maths vector_width)
    set_target_properties(${feature}_test PROPERTIES ISOFLOW_ARCH ${architecture})
    isoflow_add_test(${feature} sh -c "grep -qw ${feature} /proc/cpuinfo || exit 77\nexec \"$0\"" $<TARGET_FILE:${feature}_test>)
  endforeach()
  # At -O1 g++ fuses no multiply and add by itself, and accuracy must not depend on that.
  isoflow_add_kernel_test(unfused lane_maths)
  isoflow_compile_quickly(unfused_test)
  isoflow_add_test(unfused unfused_test)
elseif(NOT Kokkos_ENABLE_CUDA)
  isoflow_add_kernel_test(lanes lane_maths vector_width)
  isoflow_add_test(lanes lanes_test)
endif()

function(isoflow_add_example_test name expected)
  isoflow_add_test(${name} ${name})
  isoflow_compile_kernels_quickly(${name})
  set_tests_properties(${name} PROPERTIES PASS_REGULAR_EXPRESSION "${expected}")
endfunction()
isoflow_add_example_test(anharmonic_oscillator "back at x = 1.00000000")
isoflow_add_example_test(schrodinger_soliton "0 warnings.*amplitude 1.00, phase 1.00")
isoflow_add_example_test(projection_convergence "27 of 27 slopes")

isoflow_add_example_test(dosing "clearance 0.20: peak 81.846")
isoflow_add_test(in_memory in_memory)

add_executable(solver_test library/solver_test.cpp)
target_link_libraries(solver_test PRIVATE isoflow::run GTest::gtest)
isoflow_warnings(solver_test)
isoflow_compile_quickly(solver_test)
isoflow_add_test(solver solver_test)

add_library(plugin MODULE library/plugin.cpp)
target_link_libraries(plugin PRIVATE isoflow::run)
add_executable(loader library/loader.cpp)
target_link_libraries(loader PRIVATE ${CMAKE_DL_LIBS})
# A stand-in for the CUDA runtime may lack functions that Kokkos names and never calls.
target_compile_definitions(loader PRIVATE BINDING=$<IF:$<BOOL:${Kokkos_ENABLE_CUDA}>,RTLD_LAZY,RTLD_NOW>)
add_dependencies(loader plugin)
isoflow_warnings(plugin)
isoflow_warnings(loader)
isoflow_add_test(library loader $<TARGET_FILE:plugin>)
# The library prints nothing.
set_tests_properties(in_memory library PROPERTIES FAIL_REGULAR_EXPRESSION ".")

add_library(faults MODULE faults/shim.cpp)
target_link_libraries(faults PRIVATE ${CMAKE_DL_LIBS})
isoflow_warnings(faults)

add_library(pretend_driver MODULE faults/driver.cpp)
add_library(hide_nvrtc MODULE faults/hide_nvrtc.cpp)
isoflow_warnings(pretend_driver)
isoflow_warnings(hide_nvrtc)

if(ISOFLOW_PYTHON AND NOT Kokkos_ENABLE_CUDA)
  list(APPEND test_environment ISOFLOW_BUILD=${PROJECT_BINARY_DIR} ISOFLOW_KOKKOS=${Kokkos_DIR}
    PYTHONPYCACHEPREFIX=${PROJECT_BINARY_DIR}/bytecode)
  file(GLOB program_tests CONFIGURE_DEPENDS program/test_*.py)
  foreach(file IN LISTS program_tests)
    get_filename_component(name ${file} NAME_WE)
    string(REPLACE test_ program_ name ${name})
    isoflow_add_test(${name} ${ISOFLOW_PYTHON} -m pytest -q -p no:cacheprovider ${file})
    set_tests_properties(${name} PROPERTIES LABELS program)
  endforeach()
  # The longest start first, so that no core idles at the end.
  set_tests_properties(program_wrong_answers program_shipped program_package program_resume program_own_equations program_steppers program_actions program_gallery PROPERTIES COST 100)
endif()

# Those that scripts/check-cuda can afford behind an interpreter or a sanitizer.
if(Kokkos_ENABLE_CUDA)
  add_custom_target(short-cuda-tests DEPENDS launchers_test anharmonic_oscillator in_memory loader solver_test)
  isoflow_add_test(solver_on_gpu solver_test --gtest_filter=Solver.Draws*:Solver.Refuses*)
  isoflow_add_test(teams launchers_test --gtest_filter=Teams.*)
  isoflow_add_test(threads launchers_test --gtest_filter=-Teams.*:EventLog.*:CamassaHolm.*:Fields.*:LargeSystems.*:Nbody.*)
  set_tests_properties(teams threads anharmonic_oscillator in_memory library solver_on_gpu PROPERTIES LABELS short)
endif()

find_package(benchmark REQUIRED)

# The rival gets the same flags as our kernels, but nvcc need not see it. It copies its own
# uninitialised work space, which g++ reports.
add_library(isoflow_bench_host OBJECT
  comparison.cpp curves.cpp kernel_targets.cpp main.cpp program_targets.cpp workload.cpp odeint.cpp)
target_link_libraries(isoflow_bench_host PRIVATE isoflow_commands benchmark::benchmark)
target_include_directories(isoflow_bench_host SYSTEM PRIVATE ${ISOFLOW_BOOST_INCLUDE})
set_target_properties(isoflow_bench_host PROPERTIES UNITY_BUILD ${ISOFLOW_UNITY_BUILD})
set_source_files_properties(odeint.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
  COMPILE_OPTIONS "${isoflow_cpu_flags};-O3;-fopenmp;$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>")

add_executable(isoflow-bench scalar.cpp)
target_link_libraries(isoflow-bench PRIVATE isoflow_bench_host isoflow_commands isoflow::isoflow benchmark::benchmark)
set_target_properties(isoflow-bench PROPERTIES ENABLE_EXPORTS ON)
target_compile_definitions(isoflow_bench_host PRIVATE FAULTS_LIBRARY="$<TARGET_FILE:faults>")
add_dependencies(isoflow-bench isoflow-cli faults)
isoflow_warnings(isoflow_bench_host)
isoflow_warnings(isoflow-bench)

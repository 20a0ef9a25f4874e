# Parsing and files. It does not link Kokkos, so nvcc never sees it.
file(GLOB host_sources CONFIGURE_DEPENDS
  support/*.cpp formula/*.cpp systems/*.cpp ensemble/*.cpp experiment/*.cpp)
add_library(isoflow_host STATIC ${host_sources} engine/layout.cpp)
target_include_directories(isoflow_host PUBLIC .)
target_include_directories(isoflow_host SYSTEM PUBLIC ${ISOFLOW_RANDOM123_INCLUDE} ${ISOFLOW_XXHASH_INCLUDE})
target_link_libraries(isoflow_host PUBLIC isoflow_planner fmt::fmt nlohmann_json::nlohmann_json
  PRIVATE ${ISOFLOW_XXHASH_LIBRARY})

# The kernels that run without a compiler. All others are compiled when first used, and cached.
set(precompiled
  "Kepler, Dop853, double" "Lorenz, Dop853, double" "Lorenz, Dop853, float"
  "PendulumTorsion, Dop853, double")
foreach(kernel IN LISTS precompiled)
  string(REPLACE ", " "_" name "${kernel}")
  string(REGEX REPLACE "^([^ ]*) (.*)$" "isoflow::systems::\\1 isoflow::\\2" types "${kernel}")
  configure_file(engine/module.cpp.in module_${name}.cpp @ONLY)
  list(APPEND module_sources ${CMAKE_CURRENT_BINARY_DIR}/module_${name}.cpp)
  string(APPEND declarations "const detail::KernelModule* module_${name}();\n")
  string(APPEND lookups "  if (key == \"${types}\") return module_${name}();\n")
endforeach()
configure_file(engine/precompiled.cpp.in precompiled.cpp @ONLY)

add_library(isoflow_engine STATIC engine/device.cpp engine/engine.cpp engine/sort.cpp ${module_sources})
target_link_libraries(isoflow_engine PRIVATE isoflow::isoflow isoflow_host)
if(NOT Kokkos_ENABLE_CUDA)
  set(thrust_system CPP)
  if(Kokkos_ENABLE_OPENMP)
    set(thrust_system OMP)
  endif()
  target_include_directories(isoflow_engine SYSTEM PRIVATE ${ISOFLOW_THRUST_INCLUDE})
  target_compile_definitions(isoflow_engine PRIVATE THRUST_DEVICE_SYSTEM=THRUST_DEVICE_SYSTEM_${thrust_system})
endif()

# Running a sweep and the commands: all of the program but main().
configure_file(report/assets.cpp.in assets.cpp @ONLY)
file(GLOB assets report/*.html report/*.js)
set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/assets.cpp PROPERTIES
  OBJECT_DEPENDS "${assets};${ISOFLOW_CHART_JS}" SKIP_UNITY_BUILD_INCLUSION ON)
file(GLOB run_sources CONFIGURE_DEPENDS compile/*.cpp results/*.cpp report/*.cpp sweep/*.cpp)
add_library(isoflow_run STATIC ${run_sources}
  cli/check.cpp cli/device_choice.cpp cli/init.cpp cli/list.cpp cli/report.cpp
  ${CMAKE_CURRENT_BINARY_DIR}/assets.cpp ${CMAKE_CURRENT_BINARY_DIR}/precompiled.cpp)
target_link_libraries(isoflow_run PUBLIC isoflow_host PRIVATE isoflow_engine Threads::Threads ${CMAKE_DL_LIBS})
if(ISOFLOW_USE_MPI AND MPI_CXX_FOUND)
  target_compile_definitions(isoflow_run PRIVATE ISOFLOW_HAS_MPI)
  target_link_libraries(isoflow_run PRIVATE MPI::MPI_CXX)
endif()

add_executable(isoflow-cli cli/main.cpp cli/processor_check.cpp)
target_link_libraries(isoflow-cli PRIVATE isoflow_run CLI11::CLI11)
target_compile_options(isoflow-cli PRIVATE $<$<CONFIG:Release>:-O0>)  # CLI11 is slow to optimise
# Kernels compiled later find a static Kokkos in the program. Without --as-needed a CUDA build
# would not even load on a machine with no driver.
set_target_properties(isoflow-cli PROPERTIES OUTPUT_NAME isoflow ENABLE_EXPORTS ON)
target_link_options(isoflow-cli PRIVATE -Wl,--as-needed)

foreach(target isoflow_host isoflow_run)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${ISOFLOW_UNITY_BUILD} UNITY_BUILD_BATCH_SIZE 32)
  isoflow_compile_quickly(${target})
endforeach()
foreach(target isoflow_host isoflow_engine isoflow_run isoflow-cli)
  isoflow_warnings(${target})
endforeach()

# The build folder is laid out as an installation is.
include(${PROJECT_SOURCE_DIR}/cmake/KernelCommand.cmake)
get_target_property(kokkos_includes Kokkos::kokkoscore INTERFACE_INCLUDE_DIRECTORIES)
isoflow_write_kernel_command(${PROJECT_BINARY_DIR}/lib/isoflow/kernel-command.txt
  ${PROJECT_SOURCE_DIR}/include ${PROJECT_BINARY_DIR}/include ${kokkos_includes})
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/share/isoflow)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/data ${PROJECT_BINARY_DIR}/share/isoflow/data SYMBOLIC)

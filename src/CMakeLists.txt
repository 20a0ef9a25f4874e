# Parsing and files. It does not link Kokkos, so nvcc never sees it.
file(GLOB host_sources CONFIGURE_DEPENDS
  support/*.cpp data/*.cpp formula/*.cpp settings/*.cpp systems/*.cpp ensemble/*.cpp experiment/*.cpp)
add_library(isoflow_host STATIC ${host_sources} engine/highlights.cpp engine/layout.cpp)
target_include_directories(isoflow_host PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>)
target_include_directories(isoflow_host SYSTEM PUBLIC
  $<BUILD_INTERFACE:${ISOFLOW_RANDOM123_INCLUDE}> $<BUILD_INTERFACE:${ISOFLOW_XXHASH_INCLUDE}>)
target_include_directories(isoflow_host SYSTEM PRIVATE ${ISOFLOW_BOOST_INCLUDE})
target_link_libraries(isoflow_host PUBLIC isoflow_planner fmt::fmt $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>
  PRIVATE ${ISOFLOW_XXHASH_LIBRARY})
target_compile_definitions(isoflow_host PRIVATE ISOFLOW_BUILDS_FOR_GPU=$<BOOL:${Kokkos_ENABLE_CUDA}>)

# The kernels that run without a compiler. All others are compiled when first used, and cached.
function(isoflow_precompile system precision needs)
  string(REGEX REPLACE "[^A-Za-z]+" "_" name "${system}_${precision}_${needs}")
  set(types "isoflow::systems::${system}, isoflow::detail::Dop853, ${precision}")
  configure_file(engine/module.cpp.in module_${name}.cpp @ONLY)
  set(module_sources ${module_sources} ${CMAKE_CURRENT_BINARY_DIR}/module_${name}.cpp PARENT_SCOPE)
  set(declarations "${declarations}const detail::KernelModule* module_${name}();\n" PARENT_SCOPE)
  set(lookups "${lookups}  if (types == \"${types}\" && detail::covers(${needs}, needs)) return module_${name}();\n" PARENT_SCOPE)
endfunction()
set(module_header kernels/module.hpp)
set(module_type CpuModule)
if(Kokkos_ENABLE_CUDA)
  set(module_header detail/launch.hpp)
  set(module_type GpuModule)
  # The first that will do is taken, and on a GPU the default projection alone is much the leaner.
  isoflow_precompile(Kepler double "need::outputs | need::projection | need::guard")
  isoflow_precompile(PendulumTorsion double "need::outputs | need::projection | need::guard")
endif()
isoflow_precompile(Kepler double need::everything)
isoflow_precompile(PendulumTorsion double need::everything)
isoflow_precompile(Lorenz double need::everything)
isoflow_precompile(Lorenz float need::everything)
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

# isoflow::run: all of the program but its command line.
configure_file(report/assets.cpp.in assets.cpp @ONLY)
file(GLOB assets report/*.html report/*.js)
set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/assets.cpp PROPERTIES
  OBJECT_DEPENDS "${assets};${ISOFLOW_CHART_JS}" SKIP_UNITY_BUILD_INCLUSION ON)
file(GLOB run_sources CONFIGURE_DEPENDS compile/*.cpp sweep/*.cpp results/*.cpp report/*.cpp sinks/*.cpp)
add_library(isoflow_run STATIC ${run_sources} engine/device_thread.cpp
  ${CMAKE_CURRENT_BINARY_DIR}/assets.cpp ${CMAKE_CURRENT_BINARY_DIR}/precompiled.cpp)
add_library(isoflow::run ALIAS isoflow_run)
target_link_libraries(isoflow_run PUBLIC isoflow_host PRIVATE isoflow_engine Threads::Threads ${CMAKE_DL_LIBS})
set(installation ${PROJECT_BINARY_DIR})
configure_file(${PROJECT_SOURCE_DIR}/cmake/installation.hpp.in located/isoflow/installation.hpp @ONLY)
target_include_directories(isoflow_run INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}/located>)

add_library(isoflow_commands STATIC cli/check.cpp cli/console.cpp cli/device_choice.cpp cli/init.cpp
  cli/interrupts.cpp cli/list.cpp cli/mpi_job.cpp cli/report.cpp cli/run.cpp cli/table.cpp)
target_link_libraries(isoflow_commands PUBLIC isoflow_run)
if(ISOFLOW_USE_MPI AND MPI_CXX_FOUND)
  foreach(target isoflow_run isoflow_commands)
    target_compile_definitions(${target} PRIVATE ISOFLOW_HAS_MPI)
    target_link_libraries(${target} PRIVATE MPI::MPI_CXX)
  endforeach()
endif()

add_executable(isoflow-cli cli/main.cpp cli/processor_check.cpp)
target_link_libraries(isoflow-cli PRIVATE isoflow_commands CLI11::CLI11)
target_compile_options(isoflow-cli PRIVATE $<$<CONFIG:Release>:-O0>)  # CLI11 is slow to optimise
set_target_properties(isoflow-cli PROPERTIES OUTPUT_NAME isoflow)
if(Kokkos_ENABLE_CUDA)
  # A GPU's kernels find a static Kokkos in the program.
  set_target_properties(isoflow-cli PROPERTIES OUTPUT_NAME isoflow-gpu ENABLE_EXPORTS ON)
  target_link_options(isoflow-cli PRIVATE -Wl,--as-needed)
  add_executable(isoflow-front cli/front.cpp)
  target_link_libraries(isoflow-front PRIVATE ${CMAKE_DL_LIBS})
  set_target_properties(isoflow-front PROPERTIES OUTPUT_NAME isoflow)
  add_dependencies(isoflow-cli isoflow-front)
  isoflow_warnings(isoflow-front)
endif()

foreach(target isoflow_host isoflow_run isoflow_commands)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${ISOFLOW_UNITY_BUILD} UNITY_BUILD_BATCH_SIZE 32)
  isoflow_compile_quickly(${target})
endforeach()
foreach(part host engine run)
  set_target_properties(isoflow_${part} PROPERTIES POSITION_INDEPENDENT_CODE ON EXPORT_NAME ${part})
endforeach()
foreach(target isoflow_host isoflow_engine isoflow_run isoflow_commands isoflow-cli)
  isoflow_warnings(${target})
endforeach()

# The build folder is laid out as an installation is.
include(${PROJECT_SOURCE_DIR}/cmake/KernelCommand.cmake)
get_target_property(kokkos_includes Kokkos::kokkoscore INTERFACE_INCLUDE_DIRECTORIES)
isoflow_write_kernel_command(${PROJECT_BINARY_DIR}/lib/isoflow/kernel-command.txt
  ${PROJECT_SOURCE_DIR}/include ${PROJECT_BINARY_DIR}/include ${kokkos_includes})
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND NOT Kokkos_ENABLE_CUDA AND NOT SKBUILD)
  set(folder ${PROJECT_BINARY_DIR}/lib/isoflow)
  file(GLOB_RECURSE headers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/kernels/*.hpp)
  add_custom_command(OUTPUT ${folder}/prelude.hpp.gch DEPENDS ${headers} ${folder}/kernel-command.txt
    COMMAND ${CMAKE_COMMAND} -DFOLDER=${folder} -P ${PROJECT_SOURCE_DIR}/cmake/PrecompilePrelude.cmake)
  add_custom_target(isoflow-prelude ALL DEPENDS ${folder}/prelude.hpp.gch)
  add_dependencies(isoflow-cli isoflow-prelude)
  install(FILES ${folder}/prelude.hpp ${folder}/prelude.hpp.gch DESTINATION lib/isoflow)
endif()
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/share/isoflow)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/data ${PROJECT_BINARY_DIR}/share/isoflow/data SYMBOLIC)

# An engine for each Kokkos in ISOFLOW_CUDA_KOKKOS, as lib/isoflow/libisoflow-cuda<version>.so.
include(ExternalProject)

set(folder ${PROJECT_BINARY_DIR}/lib/isoflow)
file(GLOB stale ${folder}/libisoflow-cuda*)
if(stale)
  file(REMOVE ${stale})
endif()
if(Kokkos_ENABLE_CUDA)
  return()  # its engine is linked in
endif()

set(settings ${PROJECT_BINARY_DIR}/engines/settings.cmake)
file(GENERATE OUTPUT ${settings} CONTENT "
  set(root [[${PROJECT_SOURCE_DIR}]])
  set(sources [[${kokkos_sources};${cuda_sources}]])
  set(include_folders [[${PROJECT_SOURCE_DIR}/src;${PROJECT_SOURCE_DIR}/include;${PROJECT_BINARY_DIR}/include]])
  set(libraries [[$<TARGET_FILE:isoflow_host>;$<TARGET_FILE:isoflow_planner>;${ISOFLOW_XXHASH_LIBRARY};${Iconv_LIBRARIES}]])
  set(warnings [[-Wall;-Wextra;-Wshadow;$<$<BOOL:${ISOFLOW_WARNINGS_AS_ERRORS}>:-Werror>]])
  set(cpu_kokkos_is_shared ${kokkos_is_shared})
  set(is_for_wheel $<BOOL:${SKBUILD}>)
  set(unity_build ${ISOFLOW_UNITY_BUILD})
  set(CMAKE_PREFIX_PATH [[${CMAKE_PREFIX_PATH}]])
")

foreach(kokkos IN LISTS ISOFLOW_CUDA_KOKKOS)
  # The scripts' Kokkos names its toolkit, and the cards to build for.
  set(environment "")
  if(EXISTS ${kokkos}/nvcc-environment)
    file(STRINGS ${kokkos}/nvcc-environment environment)
  endif()
  string(SHA256 hash "${kokkos};${environment}")
  string(SUBSTRING ${hash} 0 8 hash)
  set(build ${PROJECT_BINARY_DIR}/engines/${hash})
  set(cmake ${CMAKE_COMMAND} -E env ${environment} ${CMAKE_COMMAND})
  ExternalProject_Add(isoflow-cuda-${hash} PREFIX ${build} BINARY_DIR ${build}/build
    SOURCE_DIR ${PROJECT_SOURCE_DIR}/src/backend/cuda DEPENDS isoflow_host BUILD_ALWAYS ON
    CONFIGURE_COMMAND ${cmake} -G ${CMAKE_GENERATOR} <SOURCE_DIR> -DCMAKE_MAKE_PROGRAM=${CMAKE_MAKE_PROGRAM}
      -DISOFLOW_SETTINGS=${settings} -DKokkos_ROOT=${kokkos} -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER}
      -DCMAKE_BUILD_TYPE=Release "-DCMAKE_CXX_FLAGS_RELEASE=-O1 -DNDEBUG" -DCMAKE_INSTALL_PREFIX=${PROJECT_BINARY_DIR}
    BUILD_COMMAND ${cmake} --build . --target install
    INSTALL_COMMAND "")
  add_dependencies(isoflow-cli isoflow-cuda-${hash})
endforeach()
install(DIRECTORY ${folder}/ DESTINATION lib/isoflow USE_SOURCE_PERMISSIONS FILES_MATCHING PATTERN "libisoflow-cuda*")

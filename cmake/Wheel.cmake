# What a wheel holds beside the Python files: the module, the program, and all that kernels are compiled
# with but the compiler. The package's folder is the installation's prefix.
set_target_properties(_core PROPERTIES INSTALL_RPATH "$ORIGIN/lib/isoflow")
set_target_properties(isoflow-cli PROPERTIES INSTALL_RPATH "$ORIGIN/../lib/isoflow")
# The older kind of search path also serves the libraries' own needs.
foreach(target _core isoflow-cli)
  target_link_options(${target} PRIVATE -Wl,--disable-new-dtags -s)
endforeach()
install(TARGETS _core DESTINATION .)
install(TARGETS isoflow-cli DESTINATION bin)
install(TARGETS isoflow-processor DESTINATION lib/isoflow)

find_program(ISOFLOW_PATCHELF patchelf REQUIRED NO_CACHE)
install(CODE "
  set(module [[$<TARGET_FILE:_core>]])
  set(users [[$<TARGET_FILE_NAME:_core>;bin/$<TARGET_FILE_NAME:isoflow-cli>]])
  set(library_folders [[${CMAKE_CXX_IMPLICIT_LINK_DIRECTORIES}]])
  set(patchelf [[${ISOFLOW_PATCHELF}]])
  include([[${PROJECT_SOURCE_DIR}/cmake/BundleLibraries.cmake]])")

execute_process(COMMAND ${CMAKE_OBJDUMP} -p ${ISOFLOW_SLEEF_LIBRARY} OUTPUT_VARIABLE sleef_facts)
string(REGEX MATCH "libsleef\\.so[.0-9]*\n" sleef_name "${sleef_facts}")
string(STRIP "${sleef_name}" sleef_name)
string(REPLACE .so -isoflow.so sleef_name ${sleef_name})
set(ISOFLOW_SLEEF_LIBRARY {prefix}/lib/isoflow/${sleef_name})
set(kernels_are_portable ON)
isoflow_write_kernel_command(${PROJECT_BINARY_DIR}/install/kernel-command.txt {prefix}/include)
install(FILES ${PROJECT_BINARY_DIR}/install/kernel-command.txt DESTINATION lib/isoflow)
install(DIRECTORY include/isoflow DESTINATION include)
install(DIRECTORY kernels DESTINATION include/isoflow)
install(DIRECTORY data DESTINATION share/isoflow)

# Of the libraries that it holds, and of the headers that are compiled into it.
install(FILES ${PROJECT_SOURCE_DIR}/.deps/kokkos-source/LICENSE DESTINATION licenses RENAME kokkos OPTIONAL)
foreach(package libsleef-dev libfmt-dev libxxhash-dev libgomp1 nlohmann-json3-dev libthrust-dev
        libeigen3-dev libcli11-dev libboost-dev libjs-chart.js)
  get_filename_component(notice /usr/share/doc/${package}/copyright REALPATH)
  if(EXISTS ${notice})
    install(FILES ${notice} DESTINATION licenses RENAME ${package})
  else()
    message(WARNING "The licence of ${package} was not found; add it before you pass this wheel on")
  endif()
endforeach()
file(GLOB nanobind_licence ${nanobind_DIR}/../../nanobind-*/licenses/LICENSE ${nanobind_DIR}/../../nanobind-*/LICENSE)
install(FILES ${nanobind_licence} DESTINATION licenses RENAME nanobind)

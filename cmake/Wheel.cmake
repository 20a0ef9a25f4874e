# What a wheel holds beside the Python files: the module, the program, and all that kernels are compiled
# with but the compiler. The package's folder is the installation's prefix.
get_filename_component(kokkos_prefix ${Kokkos_DIR}/../../.. ABSOLUTE)
set_target_properties(_core PROPERTIES INSTALL_RPATH "$ORIGIN/lib/isoflow")
set_target_properties(isoflow-cli PROPERTIES INSTALL_RPATH "$ORIGIN/../lib/isoflow")
# The older kind of search path also serves the libraries' own needs.
foreach(target _core isoflow-cli)
  target_link_options(${target} PRIVATE -Wl,--disable-new-dtags -s)
endforeach()
install(TARGETS _core DESTINATION .)
install(TARGETS isoflow-cli DESTINATION bin)
if(TARGET isoflow-front)
  install(TARGETS isoflow-front DESTINATION bin)
  install(DIRECTORY ${kokkos_prefix}/include ${kokkos_prefix}/bin DESTINATION lib/isoflow/kokkos USE_SOURCE_PERMISSIONS)
endif()

# A wheel has no links, so each library goes in once, under the name that it is loaded by.
install(CODE [[
  file(GET_RUNTIME_DEPENDENCIES MODULES $<TARGET_FILE:_core> RESOLVED_DEPENDENCIES_VAR libraries
    PRE_INCLUDE_REGEXES "^lib(kokkos|sleef|fmt|xxhash|gomp|cudart)" PRE_EXCLUDE_REGEXES ".")
  foreach(library IN LISTS libraries)
    get_filename_component(name ${library} NAME)
    get_filename_component(real ${library} REALPATH)
    file(INSTALL ${real} DESTINATION ${CMAKE_INSTALL_PREFIX}/lib/isoflow RENAME ${name})
  endforeach()
]])

execute_process(COMMAND ${CMAKE_OBJDUMP} -p ${ISOFLOW_SLEEF_LIBRARY} OUTPUT_VARIABLE sleef_facts)
string(REGEX MATCH "libsleef\\.so[.0-9]*\n" sleef_name "${sleef_facts}")
string(STRIP "${sleef_name}" sleef_name)
set(ISOFLOW_SLEEF_LIBRARY {prefix}/lib/isoflow/${sleef_name})
set(kernels_are_portable ON)
isoflow_write_kernel_command(${PROJECT_BINARY_DIR}/install/kernel-command.txt {prefix}/include {prefix}/lib/isoflow/kokkos/include)
install(FILES ${PROJECT_BINARY_DIR}/install/kernel-command.txt DESTINATION lib/isoflow)
install(DIRECTORY include/isoflow DESTINATION include)
install(DIRECTORY kernels DESTINATION include/isoflow)
install(DIRECTORY data DESTINATION share/isoflow)

# Of the libraries that it holds, and of the headers that are compiled into it.
install(FILES ${PROJECT_SOURCE_DIR}/.deps/kokkos-source/LICENSE DESTINATION licenses RENAME kokkos OPTIONAL)
foreach(package libsleef-dev libfmt-dev libxxhash-dev libgomp1 nlohmann-json3-dev libthrust-dev librandom123-dev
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

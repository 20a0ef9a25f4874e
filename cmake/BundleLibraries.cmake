# Copies the libraries that `module` needs into a wheel, as it is installed. A process loads only one
# library of each name, so under its usual name ours would stand in for another package's, or be
# replaced by it. So each gets a name of its own. The CUDA engines need no others, but for NVIDIA's.
file(GET_RUNTIME_DEPENDENCIES MODULES ${module} RESOLVED_DEPENDENCIES_VAR libraries
  DIRECTORIES ${library_folders} CONFLICTING_DEPENDENCIES_PREFIX several
  PRE_INCLUDE_REGEXES "^lib(kokkos|sleef|tlfloat|fmt|xxhash|g?omp)" PRE_EXCLUDE_REGEXES ".")
foreach(name IN LISTS several_FILENAMES)
  list(GET several_${name} 0 first)
  list(APPEND libraries ${first})
endforeach()
set(prefix $ENV{DESTDIR}${CMAKE_INSTALL_PREFIX})
file(GLOB engines RELATIVE ${prefix} ${prefix}/lib/isoflow/libisoflow-cuda*.so)
list(APPEND users ${engines})
foreach(library IN LISTS libraries)
  get_filename_component(name ${library} NAME)
  get_filename_component(real ${library} REALPATH)
  string(REPLACE .so -isoflow.so own_name ${name})
  file(INSTALL ${real} DESTINATION ${CMAKE_INSTALL_PREFIX}/lib/isoflow RENAME ${own_name})
  foreach(change "--set-soname;${own_name}" "--force-rpath;--set-rpath;$ORIGIN")
    execute_process(COMMAND ${patchelf} ${change} ${prefix}/lib/isoflow/${own_name} COMMAND_ERROR_IS_FATAL ANY)
  endforeach()
  list(APPEND renamings --replace-needed ${name} ${own_name})
  list(APPEND users lib/isoflow/${own_name})
endforeach()
foreach(user IN LISTS users)
  execute_process(COMMAND ${patchelf} ${renamings} ${prefix}/${user} COMMAND_ERROR_IS_FATAL ANY)
endforeach()

# Records how to compile a CPU's kernel at run time: with this build's compiler and flags. NVRTC takes
# the folders of headers from it too.

# isoflow_write_kernel_command(FILE INCLUDE_FOLDER...): one argument to a line, "--" for the source.
function(isoflow_write_kernel_command file)
  set(compiler ${CMAKE_CXX_COMPILER})
  string(TOUPPER "${CMAKE_BUILD_TYPE}" build_type)
  separate_arguments(flags UNIX_COMMAND "${CMAKE_CXX_FLAGS} ${CMAKE_CXX_FLAGS_${build_type}}")
  list(TRANSFORM ARGN PREPEND -I OUTPUT_VARIABLE includes)
  set(options ${isoflow_cpu_flags} -fopenmp-simd -pipe)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # These shorten the wait for a first result, and leave the kernel as fast. They bound the search
    # for aliases among thousands of vector temporaries, and spread the optimiser over the cores.
    list(APPEND options --param=dse-max-alias-queries-per-store=16 --param=sccvn-max-alias-queries-per-access=50)
    # A step has far more values than registers, so whatever these hoist is only copied to the stack.
    list(APPEND options -fno-tree-loop-im -fno-move-loop-invariants -fno-tree-pre -fno-gcse -fno-code-hoisting)
    include(CheckLinkerFlag)
    check_linker_flag(CXX -flto=auto ISOFLOW_HAS_LTO)
    if(ISOFLOW_HAS_LTO)
      list(APPEND options -flto=auto --param=lto-min-partition=100 --param=lto-partitions=4)
    endif()
  endif()
  # For the user's own compiler and processor. It is asked whether it knows the options that start with ?.
  if(kernels_are_portable)
    set(compiler {compiler})
    set(flags -O2 -DNDEBUG)
    list(FILTER options EXCLUDE REGEX "-march=|-m(store|move)-max")
    list(TRANSFORM options PREPEND ? REGEX "^--param|^-flto|^-fno-(tree|move|gcse|code)")
    # Elsewhere the lanes use nothing beyond the baseline.
    if(isoflow_is_x86)
      list(APPEND options -march=native ?-mstore-max=128 ?-mmove-max=128)
    endif()
  endif()

  # -Bsymbolic-functions keeps a kernel from calling the program's copy of a template, which may
  # have been compiled for another processor. Zig's linker knows only -Bsymbolic.
  set(binding -Bsymbolic-functions)
  if(compiler STREQUAL "{compiler}")
    set(binding -Bsymbolic)
  endif()
  set(words ${compiler} -std=c++${isoflow_standard} ${flags} -fPIC -shared -w ${options} ${includes}
    -- -Wl,${binding} ${ISOFLOW_SLEEF_LIBRARY})
  list(JOIN words "\n" lines)
  file(GENERATE OUTPUT ${file} CONTENT "${lines}\n" CONDITION $<COMPILE_LANGUAGE:CXX> TARGET isoflow_engine)
endfunction()

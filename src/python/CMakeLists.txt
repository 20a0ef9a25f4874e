# The extension module. In a build folder, python/isoflow is laid out as the installed package is.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
  OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_core NOSTRIP STABLE_ABI gpu_memory.cpp module.cpp solver.cpp)
set_target_properties(_core PROPERTIES UNITY_BUILD ${ISOFLOW_UNITY_BUILD})
target_link_libraries(_core PRIVATE isoflow::run)
target_include_directories(_core SYSTEM PRIVATE ${NB_DIR}/include ${Python_INCLUDE_DIRS})
# A static Kokkos must not meet another, such as a CUDA engine's.
target_link_options(_core PRIVATE LINKER:--exclude-libs,ALL)
isoflow_warnings(_core)

# Python asks this whether the processor will do, before it loads the module.
add_library(isoflow-processor MODULE $<TARGET_OBJECTS:isoflow_processor>)
set_target_properties(isoflow-processor PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/isoflow)
add_dependencies(_core isoflow-cli isoflow-processor)

set(package ${PROJECT_BINARY_DIR}/python/isoflow)
set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
file(MAKE_DIRECTORY ${package})
file(GLOB modules CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/python/isoflow/*)
list(FILTER modules EXCLUDE REGEX __pycache__)
foreach(part IN LISTS modules ITEMS ${PROJECT_BINARY_DIR}/bin ${PROJECT_BINARY_DIR}/lib)
  get_filename_component(name ${part} NAME)
  file(CREATE_LINK ${part} ${package}/${name} SYMBOLIC)
endforeach()

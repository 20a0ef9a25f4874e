# isoflow::isoflow: the headers, the kernels' flags, and the planner, which is compiled.

# kernels/ is included as <isoflow/kernels/...>, as it is once installed.
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/include/isoflow)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/kernels ${PROJECT_BINARY_DIR}/include/isoflow/kernels SYMBOLIC)

function(isoflow_warnings target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow)
  if(ISOFLOW_WARNINGS_AS_ERRORS)
    target_compile_options(${target} PRIVATE -Werror)
    # clang 19 reports what libstdc++ 12 itself does in std::stable_sort.
    target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:Clang>:-Wno-error=deprecated-declarations>)
  endif()
endfunction()

# For code whose speed does not matter: it halves the time to compile it.
function(isoflow_compile_quickly target)
  if(CMAKE_CXX_FLAGS_RELEASE MATCHES "-O[23]")
    target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O1>)
  endif()
endfunction()

add_library(isoflow_planner STATIC
  src/planner/automatic.cpp src/planner/diagnostics.cpp src/planner/event_order.cpp src/planner/method.cpp
  src/planner/projection.cpp src/planner/survey.cpp src/planner/symmetry.cpp)
target_compile_features(isoflow_planner PUBLIC cxx_std_17)
target_include_directories(isoflow_planner
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include>
         $<INSTALL_INTERFACE:include>
  PRIVATE src)
target_link_libraries(isoflow_planner PRIVATE fmt::fmt $<BUILD_INTERFACE:Eigen3::Eigen>)
set_target_properties(isoflow_planner PROPERTIES POSITION_INDEPENDENT_CODE ON EXPORT_NAME planner
  UNITY_BUILD ${ISOFLOW_UNITY_BUILD})
isoflow_warnings(isoflow_planner)
isoflow_compile_quickly(isoflow_planner)

# Contraction turns a*b + c in a system's formulas into one instruction.
set(isoflow_cpu_flags -ffp-contract=fast -fno-math-errno)
if(NOT sleef_has_prefixes)
  list(APPEND isoflow_cpu_flags -DISOFLOW_SLEEF_HAS_PLAIN_NAMES)
endif()
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(isoflow_is_x86 ON)
  list(APPEND isoflow_cpu_flags -mprefer-vector-width=512)
  # With AVX-512, g++ 12.1 and 12.2 can store a constant such as {1, 1, 0, 0} as {1, 1, 1, 1}.
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION MATCHES "^12\\.[0-2]\\.")
    list(APPEND isoflow_cpu_flags $<$<CXX_COMPILER_ID:GNU>:-mstore-max=128> $<$<CXX_COMPILER_ID:GNU>:-mmove-max=128>)
  endif()
endif()
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=")
  # These checks keep every vector temporary in memory, which slows kernels ten times more. A null
  # or misaligned vector faults anyway. The host layer keeps them.
  list(APPEND isoflow_cpu_flags -DISOFLOW_NO_FLATTEN -fno-sanitize-address-use-after-scope -fno-sanitize=null,alignment)
endif()
if(ISOFLOW_ARCH STREQUAL "portable")
  # AVX2 on x86-64, and elsewhere the compiler's default, which on ARM64 has NEON.
  set(ISOFLOW_ARCH "")
  if(isoflow_is_x86)
    set(ISOFLOW_ARCH x86-64-v3)
  endif()
endif()
if(ISOFLOW_ARCH)
  # A target that links isoflow may name another processor in its own ISOFLOW_ARCH property.
  set(own_arch $<TARGET_PROPERTY:ISOFLOW_ARCH>)
  list(APPEND isoflow_cpu_flags -march=$<IF:$<BOOL:${own_arch}>,${own_arch},${ISOFLOW_ARCH}>)
endif()
set(isoflow_kernel_flags ${isoflow_cpu_flags})
if(Kokkos_ENABLE_CUDA)
  set(isoflow_kernel_flags "")
endif()

add_library(isoflow INTERFACE)
add_library(isoflow::isoflow ALIAS isoflow)
target_link_libraries(isoflow INTERFACE isoflow_planner Kokkos::kokkos ${ISOFLOW_SLEEF_LIBRARY})
if(Kokkos_ENABLE_CUDA AND Kokkos_CXX_COMPILER_ID STREQUAL "NVIDIA")
  # With a runtime each, a program's libraries would not see each other's errors.
  target_link_options(isoflow INTERFACE "SHELL:-cudart shared")
endif()
target_compile_options(isoflow INTERFACE "$<$<COMPILE_LANGUAGE:CXX>:${isoflow_kernel_flags}>")

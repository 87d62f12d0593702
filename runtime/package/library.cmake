# The target gabp::gabp: everything in proto/, nodes/ and runtime/ but the command and Python's module.

include(${CMAKE_CURRENT_LIST_DIR}/dependencies.cmake)
if(NOT gabp_dependencies)
  message(FATAL_ERROR "${gabp_NOT_FOUND_MESSAGE}\nOn Debian and Ubuntu, `./run install-packages` installs all that gabp needs.")
endif()
find_package(Eigen3 REQUIRED NO_MODULE)

set(generated ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})
file(GLOB_RECURSE schemas CONFIGURE_DEPENDS proto/*.proto)
set(schema_sources "")
foreach(schema IN LISTS schemas)
  file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR}/proto ${schema})
  cmake_path(REMOVE_EXTENSION name)
  add_custom_command(
    OUTPUT ${generated}/${name}.pb.cc ${generated}/${name}.pb.h
    COMMAND protobuf::protoc --proto_path=${PROJECT_SOURCE_DIR}/proto --cpp_out=${generated} ${schema}
    DEPENDS ${schemas} VERBATIM)
  list(APPEND schema_sources ${generated}/${name}.pb.cc)
endforeach()
add_custom_target(gabp-schema DEPENDS ${schema_sources})

# Lets a target include the internal headers, and whatever those include.
function(gabp_use_internals target)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  target_include_directories(${target} SYSTEM PRIVATE ${generated}
    $<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>)
  target_link_libraries(${target} PRIVATE ${gabp_dependencies})
  # Fused multiply-adds would make the last bit of a result depend on the processor.
  target_compile_options(${target} PRIVATE -ffp-contract=off -fno-semantic-interposition)
  add_dependencies(${target} gabp-schema)
endfunction()

file(GLOB_RECURSE sources RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS nodes/*.cpp runtime/*.cpp)
list(FILTER sources EXCLUDE REGEX "^runtime/(command|python)/")
include(${CMAKE_CURRENT_LIST_DIR}/openblas.cmake)
add_library(gabp STATIC ${sources} ${schema_sources} ${private_blas})
add_library(gabp::gabp ALIAS gabp)
gabp_use_internals(gabp)
gabp_compile_by_folder(gabp)
target_compile_features(gabp PUBLIC cxx_std_20)
target_include_directories(gabp PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/runtime/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# Parsing these anew for every file would take most of the first build.
target_precompile_headers(gabp PRIVATE <algorithm> <chrono> <filesystem> <functional> <map> <memory> <span> <vector>
  <fmt/core.h> <gabp/v1/control.pb.h> <gabp/v1/nodes.pb.h>)
# After a precompiled header, g++ 12 cannot compile Eigen's intrinsics without optimisation.
set_property(SOURCE nodes/multilevel/dense_inverse.cpp PROPERTY SKIP_PRECOMPILE_HEADERS ON)
# The engine changes one of CAF's macros, and the fuzzers replace a function of machine.cpp at link time.
set_property(SOURCE nodes/multilevel/dense_inverse.cpp runtime/engine/engine.cpp runtime/support/machine.cpp
  PROPERTY SKIP_UNITY_BUILD_INCLUSION ON)
if(GABP_SANITIZE)
  target_link_options(gabp INTERFACE -fsanitize=address,undefined)
endif()

# The tuned kernels alone may fuse, for speed.
list(FILTER sources INCLUDE REGEX "^nodes/(formats/|precondition/|saddle/|krylov/eisenstat_|junction/(matrix_v|simplicial_|small_)|multilevel/(block_g|prolong|sparse_))")
set_property(SOURCE ${sources} APPEND PROPERTY COMPILE_OPTIONS -ffp-contract=fast)

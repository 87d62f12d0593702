# Each folder demos/NAME/ with sources becomes the target demo-NAME and the program demos/NAME.

find_package(CLI11 QUIET)
find_package(nlohmann_json QUIET)
find_package(PNG QUIET)
if(NOT CLI11_FOUND OR NOT nlohmann_json_FOUND OR NOT PNG_FOUND)
  message(STATUS "No demos: they need CLI11, nlohmann-json and libpng")
  return()
endif()

add_library(demo-settings INTERFACE)
target_include_directories(demo-settings INTERFACE ${PROJECT_SOURCE_DIR})
target_compile_definitions(demo-settings INTERFACE ${locations})
target_link_libraries(demo-settings INTERFACE
  gabp::gabp fmt::fmt CLI11::CLI11 nlohmann_json::nlohmann_json PNG::PNG ZLIB::ZLIB Eigen3::Eigen)

file(GLOB_RECURSE support_sources CONFIGURE_DEPENDS demos/support/*.cpp)
add_library(demo-support STATIC EXCLUDE_FROM_ALL ${support_sources})
if(NOT support_sources)
  target_sources(demo-support PRIVATE demos/demos.cmake)
  set_target_properties(demo-support PROPERTIES LINKER_LANGUAGE CXX)
endif()
target_link_libraries(demo-support PUBLIC demo-settings)
gabp_compile_by_folder(demo-support)
target_compile_options(demo-support PRIVATE $<$<CONFIG:Release>:-O2>)

add_custom_target(demos)
file(GLOB folders RELATIVE ${PROJECT_SOURCE_DIR}/demos CONFIGURE_DEPENDS demos/*)
list(REMOVE_ITEM folders support)
foreach(name IN LISTS folders)
  file(GLOB_RECURSE demo_sources CONFIGURE_DEPENDS demos/${name}/*.cpp)
  if(demo_sources)
    add_executable(demo-${name} EXCLUDE_FROM_ALL ${demo_sources})
    target_link_libraries(demo-${name} PRIVATE demo-support)
    gabp_compile_by_folder(demo-${name})
    target_compile_options(demo-${name} PRIVATE $<$<CONFIG:Release>:-O2>)
    set_target_properties(demo-${name} PROPERTIES
      OUTPUT_NAME ${name} RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/demos)
    add_dependencies(demos demo-${name})
  endif()
endforeach()

# It times the library's own loops too, beside one of fused multiply-adds.
gabp_use_internals(demo-benchmark)
set_source_files_properties(demos/benchmark/kernels.cpp PROPERTIES
  COMPILE_OPTIONS -ffp-contract=fast SKIP_UNITY_BUILD_INCLUSION ON)

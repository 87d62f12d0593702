# The target `fuzzers`: a libFuzzer program fuzz-NAME for each source here, in a sanitized build by Clang.
# Any other build only knows how to compile them, which the linter needs.

add_custom_target(fuzzers)
set(command_sources runtime/command/json.cpp runtime/command/values.cpp)
set(demos_sources demos/support/rows.cpp demos/rating/network.cpp demos/slam/g2o.cpp demos/slam/pose_graph.cpp)
foreach(name IN ITEMS files frames peers command demos)
  if(GABP_SANITIZE AND CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    add_executable(fuzz-${name} EXCLUDE_FROM_ALL tests/fuzz/${name}.cpp ${${name}_sources})
    target_link_options(fuzz-${name} PRIVATE -fsanitize=fuzzer)
    add_dependencies(fuzzers fuzz-${name})
  else()
    add_library(fuzz-${name} OBJECT EXCLUDE_FROM_ALL tests/fuzz/${name}.cpp)
  endif()
  gabp_use_internals(fuzz-${name})
  target_link_libraries(fuzz-${name} PRIVATE gabp nlohmann_json::nlohmann_json)
endforeach()
target_link_options(fuzz-files PRIVATE LINKER:--wrap=_ZN4gabp7runtime16available_memoryEv)

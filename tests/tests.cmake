# One test program, gabp-tests. The target `tests` also builds the programs that it runs.

find_package(Catch2 2.13 QUIET)
find_package(nlohmann_json QUIET)
if(NOT Catch2_FOUND OR NOT nlohmann_json_FOUND)
  message(STATUS "No tests: they need Catch2 2.13 and nlohmann-json")
  return()
endif()

set(test_sources "")
foreach(folder IN LISTS GABP_TEST_FOLDERS)
  get_filename_component(folder tests/${folder} ABSOLUTE)
  file(GLOB_RECURSE found RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS ${folder}/*.cpp)
  list(APPEND test_sources ${found})
endforeach()
list(FILTER test_sources EXCLUDE REGEX "^tests/(consumer|fuzz)/")

add_executable(gabp-tests EXCLUDE_FROM_ALL ${test_sources})
gabp_use_internals(gabp-tests)
target_link_libraries(gabp-tests PRIVATE gabp Catch2::Catch2WithMain nlohmann_json::nlohmann_json)
target_compile_definitions(gabp-tests PRIVATE ${locations})
# Optimising the assertion macros further takes longer than running them.
target_compile_options(gabp-tests PRIVATE $<$<CONFIG:Release>:-O1>)
target_precompile_headers(gabp-tests PRIVATE <catch2/catch.hpp> <filesystem> <random> <gabp/v1/control.pb.h>)
set_property(SOURCE tests/support/skipping.cpp PROPERTY SKIP_PRECOMPILE_HEADERS ON)
if(TARGET demo-support)
  target_link_libraries(gabp-tests PRIVATE demo-support)
endif()

include(tests/fuzz/fuzz.cmake)

add_custom_target(tests)
foreach(needed IN ITEMS gabp-tests gabp-program gabp-python demos)
  if(TARGET ${needed})
    add_dependencies(tests ${needed})
  endif()
endforeach()

add_test(NAME build COMMAND ${CMAKE_COMMAND} --build ${PROJECT_BINARY_DIR} --target tests)
add_test(NAME gabp-tests COMMAND gabp-tests)
set_tests_properties(build PROPERTIES FIXTURES_SETUP programs)
set_tests_properties(gabp-tests PROPERTIES FIXTURES_REQUIRED programs)

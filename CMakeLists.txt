cmake_minimum_required(VERSION 3.21)
project(gabp VERSION 0.1.0 LANGUAGES CXX DESCRIPTION "Sparse linear solver by Gaussian belief propagation")

option(GABP_BUILD_PROGRAM "Build the gabp program, which local workers need too" ON)
option(GABP_BUILD_DEMOS "Offer the target `demos`" ${PROJECT_IS_TOP_LEVEL})
option(GABP_BUILD_TESTS "Offer the target `tests`" ${PROJECT_IS_TOP_LEVEL})
option(GABP_INSTALL "Offer installation" ${PROJECT_IS_TOP_LEVEL})
option(GABP_UNITY "Compile each folder's sources together, which takes far less time in all" ON)
option(GABP_SELF_CONTAINED "Build for a wheel that will carry its libraries to other machines" OFF)
option(GABP_WERROR "Treat warnings as errors" OFF)
option(GABP_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
set(GABP_TEST_FOLDERS "." CACHE STRING "The folders under tests/ to compile")

if(PROJECT_IS_TOP_LEVEL)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
endif()

# These settings hold for this directory alone, so a project that embeds this one inherits none of them.
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra -Wshadow -Wno-psabi $<$<BOOL:${GABP_WERROR}>:-Werror>)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  add_compile_options(-O2)
endif()
if(GABP_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  # Clang 14 cannot compile this one check into a coroutine.
  add_compile_options($<$<CXX_COMPILER_ID:Clang>:-fno-sanitize=function>)
  add_compile_definitions(GABP_SANITIZE)
endif()

include(GNUInstallDirs)
include(runtime/package/unity.cmake)
include(runtime/package/library.cmake)

set(program_path ${PROJECT_BINARY_DIR}/gabp)
set_property(SOURCE runtime/cluster/local_workers.cpp APPEND PROPERTY COMPILE_DEFINITIONS
  GABP_INSTALLED_PROGRAM="${CMAKE_INSTALL_FULL_BINDIR}/gabp"
  GABP_BUILT_PROGRAM="${program_path}"
  GABP_VERSION="${PROJECT_VERSION}")

if(GABP_BUILD_PROGRAM)
  file(GLOB command_sources CONFIGURE_DEPENDS runtime/command/*.cpp)
  find_package(CLI11 REQUIRED)
  find_package(nlohmann_json REQUIRED)
  add_executable(gabp-program ${command_sources})
  gabp_use_internals(gabp-program)
  target_link_libraries(gabp-program PRIVATE gabp CLI11::CLI11 nlohmann_json::nlohmann_json)
  target_compile_definitions(gabp-program PRIVATE GABP_VERSION="${PROJECT_VERSION}")
  gabp_compile_by_folder(gabp-program)
  # The command has no hot loop, and its libraries' headers are slow to optimise.
  target_compile_options(gabp-program PRIVATE $<$<CONFIG:Release>:-O1>)
  # Linked in bin/ and then copied, because Ninja cannot tell a file gabp from the library's target.
  set_target_properties(gabp-program PROPERTIES OUTPUT_NAME gabp RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  add_custom_command(TARGET gabp-program POST_BUILD
    COMMAND ${CMAKE_COMMAND} -E copy $<TARGET_FILE:gabp-program> ${program_path} VERBATIM)
endif()
include(runtime/package/matio.cmake)

# Where the demos and the tests find what they run and read.
set(locations
  GABP_PROGRAM="${program_path}"
  GABP_DEMO_DIR="${PROJECT_BINARY_DIR}/demos"
  GABP_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

if(PROJECT_IS_TOP_LEVEL AND GABP_BUILD_PROGRAM)
  include(runtime/python/python.cmake)
endif()
if(GABP_BUILD_DEMOS)
  include(demos/demos.cmake)
endif()
if(GABP_BUILD_TESTS)
  enable_testing()
  include(tests/tests.cmake)
endif()
if(GABP_INSTALL)
  include(runtime/package/install.cmake)
endif()

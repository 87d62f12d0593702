# A user's project. .ci/run copies it out of the checkout, and builds it against each way to get the library.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

if(GABP_URL)
  include(FetchContent)
  FetchContent_Declare(gabp GIT_REPOSITORY ${GABP_URL} GIT_TAG main)
  FetchContent_MakeAvailable(gabp)
  if(NOT GABP_BUILD_TESTS AND (TARGET gabp-tests OR TARGET demos))
    message(FATAL_ERROR "gabp brought its tests or its demos along")
  endif()
else()
  find_package(gabp REQUIRED)
endif()

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE gabp::gabp)

# The programs that .ci/run cuts out of the documentation. One of them shows Eigen's matrices.
file(GLOB examples examples/*.cpp)
foreach(example IN LISTS examples)
  find_package(Eigen3 REQUIRED NO_MODULE)
  get_filename_component(name ${example} NAME_WE)
  add_executable(${name} ${example})
  target_link_libraries(${name} PRIVATE gabp::gabp Eigen3::Eigen)
endforeach()

# The target gabp-python: the whole package, in python/gabp of the build folder or in a wheel.

if(NOT SKBUILD AND NOT Python_EXECUTABLE AND EXISTS /usr/bin/python3)
  # The interpreter that Debian's NumPy and SciPy belong to.
  set(Python_EXECUTABLE /usr/bin/python3)
endif()
find_package(Python 3.10 QUIET COMPONENTS Interpreter Development.Module)
if(Python_FOUND)
  find_package(pybind11 2.10 QUIET)
endif()
if(NOT pybind11_FOUND)
  if(SKBUILD)
    message(FATAL_ERROR "The module needs Python's headers (Debian: python3-dev)")
  endif()
  message(STATUS "No Python module: it needs Python's headers and pybind11")
  return()
endif()

set(package ${PROJECT_BINARY_DIR}/python/gabp)
Python_add_library(gabp-module MODULE WITH_SOABI runtime/python/module.cpp runtime/python/peer.cpp
  runtime/python/gil.cpp)
gabp_use_internals(gabp-module)
gabp_compile_by_folder(gabp-module)
target_link_libraries(gabp-module PRIVATE gabp pybind11::headers)
target_compile_definitions(gabp-module PRIVATE GABP_VERSION="${PROJECT_VERSION}")
target_compile_options(gabp-module PRIVATE $<$<CONFIG:Release>:-O1>)
target_link_options(gabp-module PRIVATE LINKER:--version-script=${CMAKE_CURRENT_LIST_DIR}/exports.map)
set_target_properties(gabp-module PROPERTIES LINK_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/exports.map
  OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package} CXX_VISIBILITY_PRESET hidden)
if(NOT SKBUILD)
  set_target_properties(gabp-module PROPERTIES EXCLUDE_FROM_ALL ON)
endif()

add_custom_target(gabp-python
  COMMAND ${CMAKE_COMMAND} -E copy_directory ${CMAKE_CURRENT_LIST_DIR}/gabp ${package}
  COMMAND ${CMAKE_COMMAND} -E create_symlink $<TARGET_FILE:gabp-program> ${package}/gabp
  COMMENT "Gathering the Python package" VERBATIM)
add_dependencies(gabp-python gabp-module gabp-program)

if(SKBUILD)
  install(TARGETS gabp-module gabp-program DESTINATION gabp COMPONENT python)
  if(GABP_SELF_CONTAINED)
    execute_process(COMMAND ${PROJECT_SOURCE_DIR}/runtime/package/notices wheel
      OUTPUT_FILE ${PROJECT_BINARY_DIR}/NOTICES.txt COMMAND_ERROR_IS_FATAL ANY)
    install(FILES ${PROJECT_BINARY_DIR}/NOTICES.txt DESTINATION ${SKBUILD_METADATA_DIR}/licenses COMPONENT python)
  endif()
endif()

# `cmake --install`, the files that find_package(gabp) reads, and the Debian package.

include(CMakePackageConfigHelpers)
set(package_destination ${CMAKE_INSTALL_LIBDIR}/cmake/gabp)
write_basic_package_version_file(gabp-config-version.cmake COMPATIBILITY SameMinorVersion)

install(TARGETS gabp EXPORT gabp-targets)
install(DIRECTORY runtime/include/gabp TYPE INCLUDE)
# The peers' schema is public, and the workers' is not.
install(DIRECTORY proto/gabp_peers TYPE INCLUDE)
install(EXPORT gabp-targets NAMESPACE gabp:: DESTINATION ${package_destination})
install(FILES runtime/package/gabp-config.cmake runtime/package/dependencies.cmake
  ${PROJECT_BINARY_DIR}/gabp-config-version.cmake DESTINATION ${package_destination})

if(TARGET gabp-program)
  configure_file(runtime/command/gabp.1.in gabp.1 @ONLY)
  file(ARCHIVE_CREATE OUTPUT ${PROJECT_BINARY_DIR}/gabp.1.gz PATHS ${PROJECT_BINARY_DIR}/gabp.1
    FORMAT raw COMPRESSION GZip)
  install(TARGETS gabp-program)
  install(FILES ${PROJECT_BINARY_DIR}/gabp.1.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endif()

if(PROJECT_IS_TOP_LEVEL)
  # The notices are Debian's, so another system has none to install.
  execute_process(COMMAND ${CMAKE_CURRENT_LIST_DIR}/notices deb OUTPUT_FILE ${PROJECT_BINARY_DIR}/copyright
    RESULT_VARIABLE lacks_notices ERROR_QUIET)
  if(NOT lacks_notices)
    install(FILES ${PROJECT_BINARY_DIR}/copyright TYPE DOC)
  endif()

  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "The gabp project" CACHE STRING "The maintainer that the Debian package names")
  set(CPACK_PACKAGE_DESCRIPTION "The gabp command, and a static C++ library with its headers and CMake files.")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION math)
  # dpkg-shlibdeps finds what the program loads; the list is what linking with the library needs.
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "libcaf-dev, libfmt-dev, libmatio-dev, libmetis-dev, libprotobuf-dev, libssl-dev, libsuitesparse-dev, libzip-dev, zlib1g-dev")
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS "cmake, libeigen3-dev")
  include(CPack)
endif()

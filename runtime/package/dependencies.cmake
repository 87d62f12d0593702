# What the static library links with, both in this build and in a project that uses the installed package.

# Later versions of CAF have another scheduler and other brokers, and would fail only deep in the build.
find_path(GABP_CAF_HEADERS caf/config.hpp)
if(GABP_CAF_HEADERS)
  file(STRINGS ${GABP_CAF_HEADERS}/caf/config.hpp gabp_caf_version REGEX "^#define CAF_VERSION 17[0-9][0-9]$")
  if(NOT gabp_caf_version)
    set(gabp_NOT_FOUND_MESSAGE "gabp needs version 0.17 of the C++ Actor Framework, as Debian and Ubuntu have it, but ${GABP_CAF_HEADERS}/caf is another")
    unset(GABP_CAF_HEADERS CACHE)
    return()
  endif()
endif()

include(CMakeFindDependencyMacro)
find_dependency(Threads)
find_dependency(Protobuf)
find_dependency(fmt)
find_dependency(ZLIB)
find_dependency(OpenSSL)

# Debian ships no CMake files for these.
foreach(gabp_library IN ITEMS caf_core caf_io metis amd camd zip)
  find_library(GABP_LIBRARY_${gabp_library} ${gabp_library})
  if(NOT GABP_LIBRARY_${gabp_library})
    set(gabp_NOT_FOUND_MESSAGE "gabp needs the library ${gabp_library} (Debian: libcaf-dev, libmetis-dev, libsuitesparse-dev, libzip-dev)")
    return()
  endif()
  if(NOT TARGET gabp::${gabp_library})
    add_library(gabp::${gabp_library} UNKNOWN IMPORTED GLOBAL)
    set_target_properties(gabp::${gabp_library} PROPERTIES IMPORTED_LOCATION ${GABP_LIBRARY_${gabp_library}})
  endif()
endforeach()

set(gabp_dependencies protobuf::libprotobuf-lite fmt::fmt ZLIB::ZLIB OpenSSL::SSL Threads::Threads ${CMAKE_DL_LIBS}
  gabp::caf_io gabp::caf_core gabp::metis gabp::amd gabp::camd gabp::zip)

# What the static library links with, both in this build and in a project that uses the installed package.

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

# matio is loaded at run time, by the name that the library at hand gives itself.
#
# Debian's shared HDF5 needs curl and thirty other libraries, though matio uses none of that. So for a wheel the
# program takes what it does use from the static archives, and finds matio's functions in itself, by an empty name.

if(GABP_SELF_CONTAINED)
  find_library(GABP_ARCHIVE_matio libmatio.a REQUIRED)
  find_library(GABP_ARCHIVE_hdf5 libhdf5.a PATH_SUFFIXES hdf5/serial REQUIRED)
  find_library(GABP_LIBRARY_sz sz REQUIRED)
  target_link_libraries(gabp-program PRIVATE -Wl,--whole-archive ${GABP_ARCHIVE_matio} -Wl,--no-whole-archive
    ${GABP_ARCHIVE_hdf5} ${GABP_LIBRARY_sz} ZLIB::ZLIB)
  target_link_options(gabp-program PRIVATE LINKER:--export-dynamic-symbol=Mat_*)
  set(matio_name "")
else()
  find_library(GABP_LIBRARY_matio matio REQUIRED)
  file(REAL_PATH ${GABP_LIBRARY_matio} matio_file)
  string(REGEX MATCH "libmatio\\.so\\.[0-9]+" matio_name ${matio_file})
endif()
set_property(SOURCE runtime/files/mat.cpp APPEND PROPERTY COMPILE_DEFINITIONS GABP_MATIO_LIBRARY="${matio_name}")

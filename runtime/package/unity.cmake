# Most of a compiler's time goes to headers and templates, which the sources of one folder share. So the names in
# their unnamed namespaces must differ. A source with options of its own is still compiled alone.
function(gabp_compile_by_folder target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${GABP_UNITY} UNITY_BUILD_MODE GROUP)
  # g++ would take each source for a header, in which a coroutine must not hold a type from an unnamed namespace.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
  get_target_property(sources ${target} SOURCES)
  foreach(source IN LISTS sources)
    cmake_path(ABSOLUTE_PATH source OUTPUT_VARIABLE path)
    file(RELATIVE_PATH path ${PROJECT_SOURCE_DIR} ${path})
    if(path MATCHES "^((nodes|runtime|demos|tests).*)/[^/]*\\.cpp$")
      string(MAKE_C_IDENTIFIER ${CMAKE_MATCH_1} folder)
      set_property(SOURCE ${source} PROPERTY UNITY_GROUP ${folder})
    endif()
  endforeach()
endfunction()

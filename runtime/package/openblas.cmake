# A private copy of the few OpenBLAS routines that elimination needs, under names of our own. A program that links
# gabp keeps its own BLAS and that one's threads and settings. The pthread build is the one that locks its buffers,
# and so the one that several threads may call at once.

find_library(GABP_OPENBLAS_ARCHIVE libopenblas.a NO_DEFAULT_PATH
  PATHS /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE}/openblas-pthread)
if(NOT GABP_OPENBLAS_ARCHIVE)
  message(FATAL_ERROR "gabp needs OpenBLAS's static pthread build (Debian: libopenblas-pthread-dev); "
    "elsewhere, name its libopenblas.a with -DGABP_OPENBLAS_ARCHIVE")
endif()

# With Clang, CMake would pick LLVM's linker, which cannot start from an archive alone.
find_program(GABP_GNU_LINKER NAMES ld.bfd ld REQUIRED)
find_program(GABP_GNU_OBJCOPY objcopy REQUIRED)

set(private_blas ${PROJECT_BINARY_DIR}/generated/private_openblas.o)
set(wanted --wrap blas_thread_init)
set(renamings --redefine-sym getenv=gabp_blas_getenv --redefine-sym __wrap_blas_thread_init=gabp_blas_thread_init)
foreach(routine IN ITEMS dgemm dsyrk dtrsm dpotrf dgetrf)
  list(APPEND wanted -u ${routine}_)
  list(APPEND renamings --redefine-sym ${routine}_=gabp_${routine} --keep-global-symbol gabp_${routine})
endforeach()
foreach(routine IN ITEMS blas_memory_alloc blas_memory_free)
  list(APPEND renamings --redefine-sym ${routine}=gabp_${routine} --keep-global-symbol gabp_${routine})
endforeach()
# Its destructor would unmap its buffers at exit, under any thread that is still eliminating.
add_custom_command(OUTPUT ${private_blas}
  COMMAND ${GABP_GNU_LINKER} -r -d ${wanted} -o ${private_blas} ${GABP_OPENBLAS_ARCHIVE}
  COMMAND ${GABP_GNU_OBJCOPY} ${renamings} --remove-section=.fini_array* ${private_blas}
  DEPENDS ${GABP_OPENBLAS_ARCHIVE} VERBATIM)

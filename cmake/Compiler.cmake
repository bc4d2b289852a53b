set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

add_compile_definitions(_GNU_SOURCE)
# Never -ffast-math: the Metropolis test relies on NaN, and equal bits on the order of sums.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla
                    -fno-math-errno)
add_compile_options($<$<CONFIG:>:-O2>) # inside a project that names no type of build
if(CMAKE_C_COMPILER_ID MATCHES Clang) # `omp simd` is a hint, which sanitizers make it pass over
  add_compile_options($<$<BOOL:${NSHMC_SANITIZE}>:-Wno-pass-failed>)
endif()
if(NSHMC_WERROR)
  add_compile_options(-Werror)
endif()
if(NSHMC_SANITIZE)
  add_compile_options(-O1 -g1 -fsanitize=address,undefined,float-cast-overflow
                      -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()

# Compiles the sources once for each instruction set and precision (see src/base/simd.h), and
# appends the objects to the list named by `list_name`.
function(nshmc_add_simd_builds list_name)
  set(flags_baseline "")
  set(flags_avx2 -mavx2 -mfma)
  set(flags_avx512 -mavx2 -mfma -mavx512f -mavx512dq)
  set(instruction_sets baseline)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    list(APPEND instruction_sets avx2 avx512)
  endif()
  foreach(isa ${instruction_sets})
    foreach(precision single double)
      set(target nshmc_${isa}_${precision})
      add_library(${target} OBJECT ${ARGN})
      target_link_libraries(${target} PRIVATE nshmc_internal)
      target_compile_options(${target} PRIVATE ${flags_${isa}} -ffp-contract=fast)
      if(NSHMC_SANITIZE) # ASan checks every access anyway, and these take ten times as long to compile
        target_compile_options(${target} PRIVATE -fno-sanitize=pointer-overflow,null,object-size)
      else() # packagers' -O2 leaves the short loops rolled, at half the speed
        target_compile_options(${target} PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O3>)
      endif()
      target_compile_definitions(${target} PRIVATE SIMD_ISA=${isa} SIMD_PRECISION=${precision}
                                 SIMD_SINGLE=$<STREQUAL:${precision},single>)
      # Tools that read the compilation database see each precision once.
      if(NOT isa STREQUAL baseline)
        set_target_properties(${target} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
      endif()
      list(APPEND ${list_name} $<TARGET_OBJECTS:${target}>)
    endforeach()
  endforeach()
  set(${list_name} ${${list_name}} PARENT_SCOPE)
endfunction()

pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
set(NSHMC_TEST_VENV ${PROJECT_SOURCE_DIR}/build/venv CACHE PATH
    "A Python environment with tests/requirements.txt installed")
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

set(environment ${PROJECT_SOURCE_DIR}/tests/environment.sh)
function(nshmc_add_test name timeout)
  add_test(NAME ${name} COMMAND ${environment} ${ARGN} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES TIMEOUT ${timeout} ENVIRONMENT
                       "NSHMC_BUILD=${PROJECT_BINARY_DIR};NSHMC_TEST_VENV=${NSHMC_TEST_VENV};PYTHONPATH=${PROJECT_BINARY_DIR}/python")
endfunction()

file(GLOB unit_tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/unit unit/*/test_*.c)
if(NSHMC_SANITIZE) # its chains would take minutes, and other tests run the same code
  list(REMOVE_ITEM unit_tests model/test_tiled_chain.c)
endif()
foreach(source ${unit_tests})
  string(REGEX REPLACE "(.*)/test_(.*)\\.c" "unit_\\1_\\2" name ${source})
  add_executable(${name} unit/${source})
  target_include_directories(${name} PRIVATE unit)
  target_link_libraries(${name} PRIVATE nshmc_static PkgConfig::CMOCKA)
  nshmc_add_test(${name} 120 $<TARGET_FILE:${name}>)
endforeach()
foreach(ranks 2 3 5)
  nshmc_add_test(unit_linop_wavelet_on_${ranks} 120 ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG}
                 ${ranks} $<TARGET_FILE:unit_linop_wavelet>)
endforeach()
nshmc_add_test(unit_api_run_on_3 120 ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 3
               $<TARGET_FILE:unit_api_run>)

add_executable(released_caller tools/released_caller.c)
target_include_directories(released_caller BEFORE PRIVATE fixtures/include-1.0)
target_link_libraries(released_caller PRIVATE nshmc::nshmc m)
nshmc_add_test(unit_api_released_caller 120 $<TARGET_FILE:released_caller>)

# Programs that the Python tests drive.
add_executable(transform tools/transform.c)
target_link_libraries(transform PRIVATE nshmc_static)
add_executable(broken_nshmc tools/faults.c ../src/cli/main.c)
target_link_libraries(broken_nshmc PRIVATE nshmc_static)
target_link_options(broken_nshmc PRIVATE LINKER:--wrap=noise_kernel_baseline_double
                    LINKER:--wrap=move_probability LINKER:--wrap=gsl_ran_gamma LINKER:--wrap=flock)
add_library(count_messages MODULE tools/count_messages.c)
target_link_libraries(count_messages PRIVATE MPI::MPI_C)
foreach(example denoise lasso positive)
  add_executable(${example} ../examples/${example}.c)
  target_link_libraries(${example} PRIVATE nshmc::nshmc m)
endforeach()

# The benchmarks build these for themselves; here they are only checked.
add_library(bench_peers OBJECT bench/peer/exact.c bench/peer/peak.c)
target_link_libraries(bench_peers PRIVATE GSL::gsl)

# Without libFuzzer the targets are only compiled, which keeps them in step with the source.
option(NSHMC_FUZZ "Link the fuzz targets; this needs clang" OFF)
if(NSHMC_FUZZ)
  add_executable(fuzz_parsers fuzz/parsers.c)
  target_link_options(fuzz_parsers PRIVATE -fsanitize=fuzzer)
else()
  add_library(fuzz_parsers OBJECT fuzz/parsers.c)
endif()
target_link_libraries(fuzz_parsers PRIVATE nshmc_static)

set(pytest ${NSHMC_TEST_VENV}/bin/python -m pytest -q -ra)
file(GLOB python_tests CONFIGURE_DEPENDS cli/test_*.py python/test_*.py)
foreach(source ${python_tests})
  string(REGEX REPLACE ".*/(.*)/test_(.*)\\.py" "\\1_\\2" name ${source})
  file(STRINGS ${source} marked REGEX "mark\\.sanitize")
  if(NOT NSHMC_SANITIZE)
    nshmc_add_test(${name} 600 ${pytest} ${source})
  elseif(marked)
    nshmc_add_test(${name} 600 ${pytest} -m sanitize ${source})
  endif()
endforeach()
if(NSHMC_SANITIZE)
  return()
endif()
find_program(QEMU_AARCH64 qemu-aarch64)
if(QEMU_AARCH64 AND CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  nshmc_add_test(unit_on_neon 600 ${PROJECT_SOURCE_DIR}/tests/neon.sh)
endif()
foreach(tool clang-format clang-tidy ruff mypy shellcheck)
  nshmc_add_test(lint_${tool} 600 ${PROJECT_SOURCE_DIR}/tests/lint.sh ${tool})
endforeach()

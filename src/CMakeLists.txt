file(GLOB library_sources CONFIGURE_DEPENDS */*.c)
file(GLOB simd_sources CONFIGURE_DEPENDS */*.simd.c)
file(GLOB cli_sources CONFIGURE_DEPENDS cli/*.c)
file(GLOB manual_sources CONFIGURE_DEPENDS manual/*.c)
file(GLOB binding_sources CONFIGURE_DEPENDS binding/*.c)
list(REMOVE_ITEM library_sources ${simd_sources} ${cli_sources} ${manual_sources} ${binding_sources})
foreach(format ${NSHMC_MISSING_FORMATS})
  list(FILTER library_sources EXCLUDE REGEX "/format/${format}_[a-z]+\\.c$")
endforeach()
list(FILTER cli_sources EXCLUDE REGEX "/main\\.c$")

if(NSHMC_FUZZ) # coverage of the parsers alone, since it would slow the samplers' tests
  file(GLOB parsers base/units.c cli/*.c format/*.c grid/description.c grid/stack.c input/*.c
       store/file_checksum.c)
  set_source_files_properties(${parsers} PROPERTIES COMPILE_OPTIONS -fsanitize=fuzzer-no-link)
endif()

add_library(nshmc_internal INTERFACE)
target_include_directories(nshmc_internal INTERFACE . ../include)
target_link_libraries(nshmc_internal INTERFACE nshmc_dependencies)

add_library(nshmc_objects OBJECT ${library_sources})
target_link_libraries(nshmc_objects PRIVATE nshmc_internal)
set_source_files_properties(base/version.c PROPERTIES
                            COMPILE_DEFINITIONS NSHMC_VERSION="${PROJECT_VERSION}")
set(objects $<TARGET_OBJECTS:nshmc_objects>)
nshmc_add_simd_builds(objects ${simd_sources})

# The shared library exports the public API alone.
add_library(nshmc SHARED ${objects})
add_library(nshmc::nshmc ALIAS nshmc)
target_include_directories(nshmc PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(nshmc PUBLIC MPI::MPI_C PRIVATE $<BUILD_INTERFACE:nshmc_dependencies>)
set_target_properties(nshmc PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

# The program and the unit tests link the same objects statically, and see everything.
add_library(nshmc_static STATIC ${objects} ${cli_sources})
target_link_libraries(nshmc_static PUBLIC nshmc_internal PkgConfig::CLI_LIBRARIES)

if(NSHMC_SANITIZE AND BUILD_TESTING)
  target_sources(nshmc_static INTERFACE ../tests/tools/keep_plugins.c)
  target_sources(nshmc INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/tests/tools/keep_plugins.c>)
endif()

add_executable(nshmc_program cli/main.c)
target_link_libraries(nshmc_program PRIVATE nshmc_static)
set_target_properties(nshmc_program PROPERTIES OUTPUT_NAME nshmc)

add_executable(nshmc_manual ${manual_sources})
target_link_libraries(nshmc_manual PRIVATE nshmc_static)
set_target_properties(nshmc_manual PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

# The Python package is whole in build/python: links to its source, and its library.
set(package ${PROJECT_BINARY_DIR}/python/nshmc)
file(MAKE_DIRECTORY ${package})
file(GLOB package_files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/python/nshmc python/nshmc/*)
foreach(name ${package_files})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/python/nshmc/${name} ${package}/${name} SYMBOLIC)
endforeach()
add_library(nshmc_binding MODULE ${binding_sources})
target_link_libraries(nshmc_binding PRIVATE nshmc_static)
set_target_properties(nshmc_binding PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})

# `nshmc report` looks for the package there, and then where it is installed.
file(RELATIVE_PATH python_folder ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/nshmc/python)
set_source_files_properties(cli/report.c PROPERTIES
                            COMPILE_DEFINITIONS NSHMC_PYTHON_FOLDER="${python_folder}")

configure_file(../jobs/nshmc-slurm.sh ${PROJECT_BINARY_DIR} COPYONLY)

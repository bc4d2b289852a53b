# The program holds its own copy of libnshmc, and remembers where its other libraries were found.
# So an installed tree can be moved, and needs no environment.
set_target_properties(nshmc nshmc_program nshmc_binding PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
if(SKBUILD) # pip takes the package's Python from the source
  install(TARGETS nshmc_program DESTINATION ${SKBUILD_SCRIPTS_DIR})
  install(TARGETS nshmc_binding DESTINATION nshmc)
  return()
endif()

install(TARGETS nshmc_program)
install(TARGETS nshmc EXPORT nshmc INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/nshmc TYPE INCLUDE)

set(python ${CMAKE_INSTALL_LIBDIR}/nshmc/python)
install(DIRECTORY src/python/nshmc DESTINATION ${python} PATTERN __pycache__ EXCLUDE)
install(TARGETS nshmc_binding DESTINATION ${python}/nshmc)

set(data ${CMAKE_INSTALL_DATADIR}/nshmc)
install(DIRECTORY jobs/slurm DESTINATION ${data}/jobs USE_SOURCE_PERMISSIONS)
install(PROGRAMS jobs/workstation.sh DESTINATION ${data}/jobs)
install(FILES jobs/nshmc-slurm.sh TYPE BIN) # the job scripts source it from the PATH
install(FILES README.md LICENSE CITATION.cff TYPE DOC)
install(DIRECTORY docs examples TYPE DOC)

if(NOT CMAKE_CROSSCOMPILING OR CMAKE_CROSSCOMPILING_EMULATOR)
  add_custom_command(OUTPUT nshmc.1 nshmc.bash keywords.py
                     COMMAND nshmc_manual nshmc.1 nshmc.bash keywords.py DEPENDS nshmc_manual)
  # The copy in the source serves type checkers and pip. A test keeps it up to date.
  add_custom_target(keywords ${CMAKE_COMMAND} -E copy keywords.py
                    ${PROJECT_SOURCE_DIR}/src/python/nshmc/_keywords.py DEPENDS keywords.py)
  add_custom_target(nshmc_manual_files ALL DEPENDS nshmc.1 nshmc.bash)
  install(FILES ${PROJECT_BINARY_DIR}/nshmc.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
  install(FILES ${PROJECT_BINARY_DIR}/nshmc.bash RENAME nshmc
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endif()

include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/nshmc)
write_basic_package_version_file(nshmcConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT nshmc NAMESPACE nshmc:: FILE nshmcTargets.cmake DESTINATION ${package_folder})
install(FILES cmake/nshmcConfig.cmake ${PROJECT_BINARY_DIR}/nshmcConfigVersion.cmake
        DESTINATION ${package_folder})

# MPI has no pkg-config name that all systems share, so nshmc.pc spells out the one we found.
file(RELATIVE_PATH headers_from_library ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(TRANSFORM MPI_C_INCLUDE_DIRS PREPEND -I OUTPUT_VARIABLE mpi_flags)
list(JOIN mpi_flags " " mpi_flags)
list(JOIN MPI_C_LIBRARIES " " mpi_libraries)
configure_file(cmake/nshmc.pc.in nshmc.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/nshmc.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

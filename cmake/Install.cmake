# The program holds its own copy of libnshmc, and remembers where its other libraries were found.
# So an installed tree can be moved, and needs no environment.
set_target_properties(nshmc nshmc_program PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS nshmc nshmc_program)
install(DIRECTORY include/nshmc TYPE INCLUDE)
install(FILES README.md LICENSE TYPE DOC)
install(DIRECTORY src/report DESTINATION ${CMAKE_INSTALL_DATADIR}/nshmc PATTERN __pycache__ EXCLUDE)
install(DIRECTORY jobs/slurm DESTINATION ${CMAKE_INSTALL_DATADIR}/nshmc/jobs USE_SOURCE_PERMISSIONS)
install(PROGRAMS jobs/workstation.sh DESTINATION ${CMAKE_INSTALL_DATADIR}/nshmc/jobs)
install(DIRECTORY docs TYPE DOC)
install(FILES jobs/nshmc-slurm.sh TYPE BIN)

# The program holds its own copy of libnshmc, and remembers where its other libraries were found.
# So an installed tree can be moved, and needs no environment.
set_target_properties(nshmc nshmc_program PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS nshmc nshmc_program)
install(DIRECTORY include/nshmc TYPE INCLUDE)
install(FILES README.md LICENSE TYPE DOC)

cmake_minimum_required(VERSION 3.21)
project(nshmc VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "Non-smooth Hamiltonian Monte Carlo over MPI and OpenMP")

include(GNUInstallDirs)
option(BUILD_TESTING "Build the tests" OFF)
option(NSHMC_WERROR "Treat compiler warnings as errors" OFF)
option(NSHMC_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The type of build" FORCE)
endif()

include(cmake/Dependencies.cmake)
include(cmake/Compiler.cmake)
add_subdirectory(src)
include(cmake/Install.cmake)

if(BUILD_TESTING AND PROJECT_IS_TOP_LEVEL)
  enable_testing()
  add_subdirectory(tests)
endif()

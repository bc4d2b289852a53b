find_package(MPI 3 REQUIRED COMPONENTS C)
find_package(OpenMP REQUIRED COMPONENTS C)
find_package(GSL REQUIRED)
find_package(PNG REQUIRED)
find_package(TIFF 4.5 REQUIRED)

set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 1.10.7 REQUIRED COMPONENTS C HL)
if(NOT HDF5_IS_PARALLEL)
  message(FATAL_ERROR "The HDF5 in ${HDF5_INCLUDE_DIRS} was built without MPI. Install a parallel "
                      "one (Debian: libhdf5-openmpi-dev), or point HDF5_ROOT at it.")
endif()

find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3)
pkg_check_modules(SLEEF REQUIRED IMPORTED_TARGET sleef)
pkg_check_modules(CLI_LIBRARIES REQUIRED IMPORTED_TARGET popt inih jansson)
find_path(RANDOM123_INCLUDE_DIR Random123/philox.h REQUIRED)

add_library(nshmc_dependencies INTERFACE)
target_include_directories(nshmc_dependencies SYSTEM INTERFACE
                           ${HDF5_INCLUDE_DIRS} ${RANDOM123_INCLUDE_DIR})
target_link_libraries(nshmc_dependencies INTERFACE
                      MPI::MPI_C OpenMP::OpenMP_C ${HDF5_HL_LIBRARIES} ${HDF5_LIBRARIES} GSL::gsl
                      PkgConfig::FFTW PkgConfig::SLEEF PNG::PNG TIFF::TIFF m)

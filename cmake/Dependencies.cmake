find_package(MPI 3 REQUIRED COMPONENTS C)
find_package(OpenMP REQUIRED COMPONENTS C)
find_package(GSL REQUIRED)
find_package(ZLIB 1.2.9 REQUIRED)

set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 1.10.7 REQUIRED COMPONENTS C HL)
if(HDF5_VERSION VERSION_EQUAL 1.12.0)
  message(FATAL_ERROR "HDF5 1.12.0 cannot turn off file locks. Use 1.10.7, or 1.12.1 or later.")
elseif(NOT HDF5_IS_PARALLEL AND NOT HDF5_PROVIDES_PARALLEL) # the second is its name from 2.0 on
  message(FATAL_ERROR "The HDF5 in ${HDF5_INCLUDE_DIRS} was built without MPI. Install a parallel "
                      "one (Debian: libhdf5-openmpi-dev), or point HDF5_ROOT at it.")
endif()

find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3>=3.3.9 fftw3f)
find_library(FFTW_MPI_LIBRARY fftw3_mpi HINTS ${FFTW_LIBDIR} REQUIRED)
find_library(FFTW_OMP_LIBRARY fftw3_omp HINTS ${FFTW_LIBDIR} REQUIRED)
pkg_check_modules(SLEEF REQUIRED IMPORTED_TARGET sleef)
pkg_check_modules(CLI_LIBRARIES REQUIRED IMPORTED_TARGET popt inih jansson)
find_path(RANDOM123_INCLUDE_DIR Random123/philox.h REQUIRED)

add_library(nshmc_dependencies INTERFACE)
target_include_directories(nshmc_dependencies SYSTEM INTERFACE
                           ${HDF5_INCLUDE_DIRS} ${RANDOM123_INCLUDE_DIR})
target_link_libraries(nshmc_dependencies INTERFACE
                      MPI::MPI_C OpenMP::OpenMP_C ${HDF5_HL_LIBRARIES} ${HDF5_LIBRARIES} GSL::gsl
                      ${FFTW_MPI_LIBRARY} ${FFTW_OMP_LIBRARY} PkgConfig::FFTW
                      PkgConfig::SLEEF ZLIB::ZLIB m)

# glibc has iconv, but where GNU libiconv is installed too, as under conda, its header is the one seen.
find_library(ICONV_LIBRARY iconv)
if(ICONV_LIBRARY)
  target_link_libraries(nshmc_dependencies INTERFACE ${ICONV_LIBRARY})
endif()

# Each image library is used if it is found, unless NSHMC_WITH_<FORMAT> is OFF.
find_package(PNG 1.6.31)
find_package(JPEG)
find_package(TIFF 4.5)
pkg_check_modules(EXPAT IMPORTED_TARGET expat) # for OME-TIFF
set(TIFF_TARGET TIFF::TIFF PkgConfig::EXPAT)
if(NOT EXPAT_FOUND)
  set(TIFF_FOUND OFF)
endif()
pkg_check_modules(FITS IMPORTED_TARGET cfitsio)
set(FITS_TARGET PkgConfig::FITS)
foreach(format PNG JPEG TIFF FITS)
  option(NSHMC_WITH_${format} "Support ${format} files, if the library is found" ON)
  if(NOT ${format}_TARGET)
    set(${format}_TARGET ${format}::${format})
  endif()
  if(NSHMC_WITH_${format} AND ${format}_FOUND)
    target_link_libraries(nshmc_dependencies INTERFACE ${${format}_TARGET})
    target_compile_definitions(nshmc_dependencies INTERFACE NSHMC_WITH_${format})
  else()
    message(STATUS "Building without support for ${format} files")
    string(TOLOWER ${format} prefix)
    list(APPEND NSHMC_MISSING_FORMATS ${prefix})
  endif()
endforeach()

cmake_minimum_required(VERSION 3.18)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(gr-tlblock VERSION ${version} LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

option(TLBLOCK_WERROR "Treat compiler warnings as errors" OFF)
set(TLBLOCK_PYTHON "" CACHE FILEPATH "Python to build for; by default the one GNU Radio uses")

# GNU Radio's package would otherwise ask for Boost's test library.
set(ENABLE_TESTING OFF CACHE BOOL "")
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fec fft)
find_package(hwy REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)
include(GNUInstallDirs)

add_compile_options(-Wall -Wextra $<$<BOOL:${TLBLOCK_WERROR}>:-Werror>)

add_subdirectory(lib)
add_subdirectory(python/tlblock)
install(DIRECTORY grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)

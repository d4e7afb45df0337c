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
set(TLBLOCK_SANITIZE "" CACHE STRING "Sanitizers for the library, such as address,undefined")
set(TLBLOCK_PYTHON "" CACHE FILEPATH "Python to build for; by default the one GNU Radio uses")

# GNU Radio's package would otherwise ask for Boost's test library.
set(ENABLE_TESTING OFF CACHE BOOL "")
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fec fft)
find_package(hwy QUIET)
if(NOT hwy_FOUND OR hwy_VERSION VERSION_LESS 1.0.3)
    if(NOT hwy_FOUND)
        set(hwy_VERSION "no such files")
    endif()
    message(FATAL_ERROR "gr-tlblock needs Highway 1.0.3 or later with its CMake files (libhwy-dev), "
                        "but found ${hwy_VERSION}. Set hwy_DIR if it is installed elsewhere.")
endif()
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)
include(GNUInstallDirs)

add_compile_options(-Wall -Wextra $<$<BOOL:${TLBLOCK_WERROR}>:-Werror>)

if(TLBLOCK_PYTHON)
    set(PYTHON_EXECUTABLE ${TLBLOCK_PYTHON})
endif()
# A wheel keeps everything inside the package.
set(data_folder share/gnuradio)
if(SKBUILD)
    set(GR_PYTHON_DIR .)
    set(data_folder gnuradio/tlblock/${data_folder})
elseif(CMAKE_INSTALL_PREFIX STREQUAL /usr AND EXISTS /etc/debian_version)
    # GNU Radio's own guess for this prefix is a folder that Debian's Python does not search.
    set(GR_PYTHON_DIR lib/python3/dist-packages)
endif()
get_filename_component(python_folder ${GR_PYTHON_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})

add_subdirectory(lib)
add_subdirectory(python/tlblock)
install(DIRECTORY grc/ DESTINATION ${data_folder}/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${data_folder}/examples/tlblock PATTERN __pycache__ EXCLUDE)
if(NOT SKBUILD)
    include(cmake/Install.cmake)
endif()

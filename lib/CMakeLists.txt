file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-tlblock SHARED ${sources})
target_include_directories(
    gnuradio-tlblock
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>
    # Highway includes a source file once for each instruction set, by its path from here.
    PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
# GNU Radio's headers are most of a block's compile time. The kernels do not include them.
target_precompile_headers(gnuradio-tlblock PRIVATE <gnuradio/block.h> <gnuradio/block_detail.h>)
file(GLOB_RECURSE kernels kernel/*.cc)
set_source_files_properties(${kernels} PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
# GCC otherwise keeps a pointer for each of a butterfly's 32 operands, and leaves independent
# butterflies in sequence. Together these save a fifth of a transform's time.
set_source_files_properties(
    kernel/math/simd_fft.cc
    PROPERTIES COMPILE_OPTIONS
               "$<$<CXX_COMPILER_ID:GNU>:-fno-ivopts;-fschedule-insns;-fsched-pressure>")
target_link_libraries(
    gnuradio-tlblock
    PUBLIC gnuradio::gnuradio-runtime Volk::volk
    PRIVATE gnuradio::gnuradio-fec gnuradio::gnuradio-fft hwy::hwy PkgConfig::FFTW ${FFTW_THREADS_LIBRARY})
target_compile_options(
    gnuradio-tlblock
    # Without this, every std::complex product is a call that handles infinities.
    PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range> -fno-math-errno
            -fno-semantic-interposition)
# The kernels keep a complex number in two adjacent lanes and hold vectors in arrays, which
# rules out the one-lane target and those whose vectors have no fixed size.
target_compile_definitions(
    gnuradio-tlblock
    PRIVATE "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)"
            HWY_BROKEN_EMU128=0)
target_compile_features(gnuradio-tlblock PUBLIC cxx_std_17)
if(TLBLOCK_SANITIZE)
    set(sanitize -fsanitize=${TLBLOCK_SANITIZE} -fno-sanitize-recover=all)
    target_compile_options(gnuradio-tlblock PRIVATE ${sanitize} -O1 -g1 -D_GLIBCXX_ASSERTIONS)
    target_link_options(gnuradio-tlblock PRIVATE ${sanitize})
endif()

if(SKBUILD)
    install(TARGETS gnuradio-tlblock LIBRARY DESTINATION gnuradio/tlblock)
else()
    set_target_properties(gnuradio-tlblock PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
    install(
        TARGETS gnuradio-tlblock
        EXPORT gnuradio-tlblockTargets
        LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR})
    install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
endif()

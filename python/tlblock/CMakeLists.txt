if(TLBLOCK_PYTHON)
    set(PYTHON_EXECUTABLE ${TLBLOCK_PYTHON})
endif()
find_package(pybind11 CONFIG REQUIRED)

file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_native NO_EXTRAS ${binding_sources})
target_link_libraries(_native PRIVATE gnuradio-tlblock)
target_compile_definitions(_native PRIVATE TLBLOCK_VERSION="${PROJECT_VERSION}")
# The bindings do no per-sample work, and optimising their templates triples the build time.
target_compile_options(_native PRIVATE -O1)

# The build tree holds an importable package whose Python files are links to the sources.
set(staged ${PROJECT_BINARY_DIR}/python/gnuradio/tlblock)
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${staged})
file(MAKE_DIRECTORY ${staged})
file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.py */__init__.py)
list(TRANSFORM modules REPLACE "/__init__.py$" "")
foreach(module IN LISTS modules)
    if(NOT IS_SYMLINK ${staged}/${module})
        file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${module} ${staged}/${module} SYMBOLIC)
    endif()
endforeach()

if(SKBUILD)
    set(GR_PYTHON_DIR .)
    set_target_properties(_native PROPERTIES INSTALL_RPATH $ORIGIN)
else()
    set_target_properties(_native PROPERTIES INSTALL_RPATH ${CMAKE_INSTALL_FULL_LIBDIR})
endif()
install(TARGETS _native DESTINATION ${GR_PYTHON_DIR}/gnuradio/tlblock)
install(
    DIRECTORY ./
    DESTINATION ${GR_PYTHON_DIR}/gnuradio/tlblock
    PATTERN bindings EXCLUDE
    PATTERN CMakeLists.txt EXCLUDE
    PATTERN __pycache__ EXCLUDE)

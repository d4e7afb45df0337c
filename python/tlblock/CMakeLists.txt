find_package(pybind11 CONFIG REQUIRED)

file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_native NO_EXTRAS ${binding_sources})
target_link_libraries(_native PRIVATE gnuradio-tlblock)
target_include_directories(_native PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_compile_definitions(_native PRIVATE TLBLOCK_VERSION="${PROJECT_VERSION}")
# The bindings do no per-sample work, and optimising their templates triples the build time.
target_compile_options(_native PRIVATE -O1)
target_precompile_headers(_native PRIVATE <gnuradio/block.h> bindings/arrays.h)

# The build tree holds an importable package whose Python files are links to the sources.
function(stage source link)
    get_filename_component(folder ${link} DIRECTORY)
    file(MAKE_DIRECTORY ${folder})
    if(NOT IS_SYMLINK ${link})
        file(CREATE_LINK ${source} ${link} SYMBOLIC)
    endif()
endfunction()

set(staged ${PROJECT_BINARY_DIR}/python/gnuradio/tlblock)
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${staged})
file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.py *.pyi */__init__.py)
list(TRANSFORM modules REPLACE "/__init__.py$" "")
foreach(module IN LISTS modules)
    stage(${CMAKE_CURRENT_SOURCE_DIR}/${module} ${staged}/${module})
endforeach()
stage(${PROJECT_SOURCE_DIR}/python/tlblock_launcher ${PROJECT_BINARY_DIR}/python/tlblock_launcher)
stage(${PROJECT_SOURCE_DIR}/grc ${staged}/share/gnuradio/grc/blocks)
stage(${PROJECT_SOURCE_DIR}/examples ${staged}/share/gnuradio/examples/tlblock)

# For `tlblock doctor`, which must know these when the module will not load.
execute_process(
    COMMAND ${PYTHON_EXECUTABLE} -c "import sys; print(*sys.version_info[:2], sep='.', end='')"
    OUTPUT_VARIABLE python_version)
file(WRITE ${staged}/build_info.json
     "{\"gnuradio\": \"${Gnuradio_VERSION}\", \"pybind11\": \"${pybind11_VERSION}\", "
     "\"python\": \"${python_version}\"}\n")

set(package ${GR_PYTHON_DIR}/gnuradio/tlblock)
file(RELATIVE_PATH to_library ${python_folder}/gnuradio/tlblock ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(_native PROPERTIES INSTALL_RPATH "$ORIGIN;$ORIGIN/${to_library}")
install(TARGETS _native DESTINATION ${package})
install(FILES ${staged}/build_info.json DESTINATION ${package})
install(
    DIRECTORY ./
    DESTINATION ${package}
    PATTERN bindings EXCLUDE
    PATTERN CMakeLists.txt EXCLUDE
    PATTERN __pycache__ EXCLUDE)
install(DIRECTORY ../tlblock_launcher DESTINATION ${GR_PYTHON_DIR} PATTERN __pycache__ EXCLUDE)

# Removes what the last `cmake --install` put in place, and the folders that are ours alone.
if(NOT EXISTS ${MANIFEST})
    message(FATAL_ERROR "Nothing was installed from this build folder.")
endif()
file(STRINGS ${MANIFEST} installed)
foreach(path IN LISTS installed)
    file(REMOVE $ENV{DESTDIR}${path})
    get_filename_component(folder $ENV{DESTDIR}${path} DIRECTORY)
    if(folder MATCHES "/(gnuradio/tlblock|examples/tlblock|tlblock_launcher|gnuradio-tlblock)$")
        list(APPEND own_folders ${folder})
    endif()
endforeach()
# Python's caches are in them, and a folder left behind would still import.
file(REMOVE_RECURSE ${own_folders})

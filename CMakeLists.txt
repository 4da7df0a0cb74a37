cmake_minimum_required(VERSION 3.18)
project(gr-neuralfec NONE)

if(WIN32)
    message(FATAL_ERROR "On Windows, install with pip: see docs/guide/install.md")
endif()

option(ENABLE_DEPENDENCIES "Download the Python packages that are missing, for this module alone" ON)
option(ENABLE_TORCH "Count torch among them" ON)

# The Python that GNU Radio was built for stands beside its programs.
find_program(GNURADIO_CONFIG_INFO gnuradio-config-info)
get_filename_component(gnuradio_bin "${GNURADIO_CONFIG_INFO}" DIRECTORY)
find_program(PYTHON_EXECUTABLE NAMES python3 python NAMES_PER_DIR HINTS "${gnuradio_bin}")
execute_process(
    COMMAND "${PYTHON_EXECUTABLE}" -c "import gnuradio.gr"
    RESULT_VARIABLE failed ERROR_QUIET)
if(failed)
    message(FATAL_ERROR "${PYTHON_EXECUTABLE} cannot import gnuradio. Install GNU Radio 3.10, "
                        "or name its Python with -DPYTHON_EXECUTABLE=")
endif()

if(CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT AND DEFINED ENV{CONDA_PREFIX})
    set(CMAKE_INSTALL_PREFIX "$ENV{CONDA_PREFIX}" CACHE PATH "Install prefix" FORCE)
endif()
if(NOT GR_PYTHON_DIR)
    execute_process(
        COMMAND "${PYTHON_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/cmake/python_dir.py"
                "${CMAKE_INSTALL_PREFIX}"
        OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
get_filename_component(python_dir "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
message(STATUS "Python: ${PYTHON_EXECUTABLE}, packages in ${python_dir}")

set(package "${GR_PYTHON_DIR}/neuralfec")
install(DIRECTORY python/neuralfec/ DESTINATION "${package}" PATTERN __pycache__ EXCLUDE)
install(DIRECTORY examples grc models DESTINATION "${package}/share" PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/neuralfec)
install(DIRECTORY docs DESTINATION share/doc/gr-neuralfec)
install(FILES README.md LICENSE DESTINATION share/doc/gr-neuralfec)
configure_file(cmake/neuralfec.in neuralfec @ONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/neuralfec" DESTINATION bin)

if(ENABLE_DEPENDENCIES)
    set(bundle "${PROJECT_BINARY_DIR}/dependencies")
    add_custom_command(
        OUTPUT "${bundle}/done"
        COMMAND "${PYTHON_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/cmake/bundle.py" "${bundle}"
                "$<$<BOOL:${ENABLE_TORCH}>:--torch>"
        COMMAND "${CMAKE_COMMAND}" -E touch "${bundle}/done"
        DEPENDS pyproject.toml
        COMMENT "Collecting the Python packages that are missing"
        COMMAND_EXPAND_LISTS VERBATIM)
    add_custom_target(dependencies ALL DEPENDS "${bundle}/done")
    install(DIRECTORY "${bundle}/site-packages" DESTINATION "${package}/share"
            USE_SOURCE_PERMISSIONS MESSAGE_NEVER)
endif()

install(CODE "message(STATUS \"Now run: \${CMAKE_INSTALL_PREFIX}/bin/neuralfec doctor\")")

configure_file(cmake/uninstall.cmake.in uninstall.cmake @ONLY)
add_custom_target(uninstall COMMAND "${CMAKE_COMMAND}" -P "${PROJECT_BINARY_DIR}/uninstall.cmake")

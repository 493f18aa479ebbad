# The executables name the Python that has the pip libraries, so that they need no active
# environment. It is not the one that runs Debian's colcon and ros2.
set(KOOPMAN_PYTHON "" CACHE FILEPATH "The Python that has the libraries of pyproject.toml")
option(KOOPMAN_COMPILE_KERNELS "Compile the numerical kernels while installing" ON)

if(NOT KOOPMAN_PYTHON)
  get_filename_component(workspace "${CMAKE_CURRENT_SOURCE_DIR}/../.." ABSOLUTE)
  foreach(candidate python3 "${Python3_EXECUTABLE}" "${workspace}/.venv/bin/python3")
    execute_process(COMMAND "${candidate}" -c "import daqp, sys; print(sys.executable, end='')"
      OUTPUT_VARIABLE found ERROR_QUIET)
    if(found)
      set_property(CACHE KOOPMAN_PYTHON PROPERTY VALUE "${found}")
      break()
    endif()
  endforeach()
endif()

set(python "${KOOPMAN_PYTHON}")
if(NOT python)
  set(python python3)
  message(WARNING "No Python with the libraries of pyproject.toml was found, so the nodes will run "
    "under the python3 on the PATH. Activate the environment of docs/install.md, and run "
    "`colcon build --cmake-force-configure`.")
endif()

# Ctrl-C while Python itself starts up prints a traceback, so hold the signal back where env can.
execute_process(COMMAND env -S "--block-signal=INT true" RESULT_VARIABLE cannot_block ERROR_QUIET)
if(cannot_block)
  set(interpreter "/usr/bin/env ${python}")
else()
  set(interpreter "/usr/bin/env -S --block-signal=INT \"${python}\"")
endif()

# Install the executable FOLDER/NAME, which calls the main() of MODULE.
function(add_executable_module folder name module)
  set(program "${CMAKE_CURRENT_BINARY_DIR}/programs/${folder}/${name}")
  configure_file(cmake/program.py.in "${program}" @ONLY)
  install(PROGRAMS "${program}" DESTINATION ${folder})
endfunction()

# Make `ros2 run PACKAGE NAME` call the main() of MODULE.
function(add_program package name module)
  add_executable_module(lib/${package} ${name} ${module})
endfunction()

# Call this after the Python packages are installed. A failure only leaves the work to the first run.
function(compile_kernels)
  if(KOOPMAN_PYTHON AND KOOPMAN_COMPILE_KERNELS)
    install(CODE "execute_process(
      COMMAND \"${KOOPMAN_PYTHON}\" -m koopman_app.programs.compile_kernels
      WORKING_DIRECTORY \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR}\")")
  endif()
endfunction()

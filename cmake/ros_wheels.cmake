# For building against the ROS 2 wheels only; given as CMAKE_PROJECT_INCLUDE.
# Their Python message libraries export an include path of the machine that built them.
function(clear_missing_includes)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target ${targets})
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
  endforeach()
endfunction()

cmake_language(DEFER CALL clear_missing_includes)

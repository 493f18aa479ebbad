cmake_minimum_required(VERSION 3.20)
project(koopman_control)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

execute_process(COMMAND python3 "${CMAKE_CURRENT_SOURCE_DIR}/koopman_app/programs/ros_release.py"
  OUTPUT_VARIABLE too_old)
if(too_old)
  message(WARNING "${too_old}")
endif()

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces std_msgs)
# CMake refuses to export an include path inside the source tree, as NumPy's is in a .venv there.
set(python_messages ${PROJECT_NAME}__rosidl_generator_py)
get_target_property(includes ${python_messages} INTERFACE_INCLUDE_DIRECTORIES)
set_target_properties(${python_messages} PROPERTIES
  INTERFACE_INCLUDE_DIRECTORIES "$<BUILD_INTERFACE:${includes}>")

foreach(package koopman_core koopman_id koopman_mpc arm_sim koopman_app)
  ament_python_install_package(${package})
endforeach()
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

# `ros2 run` and `ros2 launch` find these three names in the index, though all is one package.
foreach(package koopman_id koopman_mpc arm_sim)
  ament_index_register_resource(packages PACKAGE_NAME ${package})
endforeach()

include(cmake/programs.cmake)
compile_kernels()
add_executable_module(bin koopman koopman_app.programs.command)
add_program(koopman_control plan koopman_app.programs.planning)
add_program(arm_sim exciter koopman_id.nodes.exciter)
add_program(arm_sim simulator arm_sim.nodes.simulator)
add_program(koopman_id bag_player koopman_id.nodes.bag_player)
add_program(koopman_id bag_recorder koopman_id.nodes.bag_recorder)
add_program(koopman_id configure koopman_app.configure.nodes.command)
add_program(koopman_id fit koopman_app.programs.command)
add_program(koopman_id identifier koopman_id.nodes.identifier)
add_program(koopman_id recorder koopman_id.nodes.recorder)
add_program(koopman_mpc check koopman_app.programs.command)
add_program(koopman_mpc controller koopman_mpc.nodes.controller)
add_program(koopman_mpc learner koopman_mpc.nodes.learner)
add_program(koopman_mpc reference koopman_mpc.nodes.reference)
add_program(koopman_mpc visualizer koopman_mpc.nodes.visualizer)

if(BUILD_TESTING)
  set(results "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/pytest.xunit.xml")
  ament_add_test(pytest
    COMMAND "${python}" -m pytest -p no:cacheprovider "--junit-xml=${results}"
    RESULT_FILE "${results}"
    WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
    TIMEOUT 3600)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

cmake_minimum_required(VERSION 3.16)
project(imdp_planner)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(action_msgs REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/DriverStatus.msg
  msg/PlannerStatus.msg
  msg/RegionCommand.msg
  msg/StepResult.msg
  msg/TubePoint.msg
  msg/VelocityCommand.msg
  action/SatisfyTask.action
  DEPENDENCIES action_msgs builtin_interfaces geometry_msgs std_msgs
)

# CMake refuses to export an include path inside the source tree, which is where NumPy's headers
# are when the virtual environment is. No other package needs them from this one.
if(TARGET ${PROJECT_NAME}__rosidl_generator_py)
  set_property(TARGET ${PROJECT_NAME}__rosidl_generator_py PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
endif()

# The generated messages are already a Python package of this name, so the library is installed
# into it: a second ament_python_install_package would clash with the generator's.
set(python_package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
install(DIRECTORY src/${PROJECT_NAME}/ DESTINATION ${python_package} PATTERN __pycache__ EXCLUDE)
install(DIRECTORY config DESTINATION ${python_package})
install(DIRECTORY config launch rviz DESTINATION share/${PROJECT_NAME})

function(install_entry_point name module)
  configure_file(scripts/entry_point.in entry_points/${name} @ONLY)
  foreach(destination ${ARGN})
    install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/entry_points/${name} DESTINATION ${destination})
  endforeach()
endfunction()

install_entry_point(planner_node ros.planner.node lib/${PROJECT_NAME})
install_entry_point(step_driver_node ros.driver.node lib/${PROJECT_NAME})
install_entry_point(watchdog_node ros.driver.watchdog lib/${PROJECT_NAME})
install_entry_point(simulator_node ros.simulator.node lib/${PROJECT_NAME})
install_entry_point(imdp-planner cli.main lib/${PROJECT_NAME} bin)

# Compile the planner's loops where they are installed, so that no run has to.
find_package(Python3 REQUIRED COMPONENTS Interpreter)
install(CODE "execute_process(
  COMMAND \"${Python3_EXECUTABLE}\" -m imdp_planner.warm_up
  WORKING_DIRECTORY \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR}\"
)")

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 1800 WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

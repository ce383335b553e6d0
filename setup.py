"""The library and the command line, for pip. colcon builds through CMakeLists.txt instead."""

from setuptools import find_packages, setup

setup(
    packages=[*find_packages("src"), "imdp_planner.config"],
    package_dir={"": "src", "imdp_planner.config": "config"},
    package_data={"imdp_planner.config": ["**/*"], "imdp_planner.report": ["**/*"]},
    exclude_package_data={"": ["*.pyc"]},
    include_package_data=False,
)

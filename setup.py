"""The pip distribution, which needs no ROS. pyproject.toml describes it."""

from setuptools import setup

setup()

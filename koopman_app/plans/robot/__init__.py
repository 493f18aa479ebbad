"""The plan of robot.launch.py, and the configuration file that it reads."""

from koopman_app.plans.robot.steps import Robot

__all__ = ["Robot"]

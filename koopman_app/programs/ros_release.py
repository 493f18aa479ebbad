"""Whether the sourced ROS is too old. The build runs this before anything is installed."""

import os

# Releases are named in alphabetical order. Older ones lack rclpy's event handlers, its message
# info in callbacks and its hook for changing a parameter's type.
_OLDEST = "iron"


def too_old() -> str:
    """One sentence for the user if the sourced ROS cannot run the nodes, and otherwise nothing."""
    name, version = os.environ.get("ROS_DISTRO", "").lower(), os.environ.get("ROS_VERSION", "2")
    if not name or (version != "1" and name >= _OLDEST):
        return ""
    return (
        f"ROS {version} {name.title()} is too old for the nodes and launch files, which need ROS 2 "
        "Jazzy or later, but the koopman command and the Python packages work and read its bags."
    )


if __name__ == "__main__":
    print(too_old(), end="")

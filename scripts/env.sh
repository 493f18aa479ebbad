# Source this from bash or zsh to use what `make build` made: the koopman command and the nodes.
# The checkout leads the Python path, so edits take effect without another build.
# Set KOOPMAN_WHEELS=jazzy first for what `make build WHEELS=jazzy` made.

_koopman_root=$(cd "$(dirname "${BASH_SOURCE[0]:-$0}")/.." && pwd)
_koopman_ros=${ROS_DISTRO:-${KOOPMAN_WHEELS:+$KOOPMAN_WHEELS-wheels}}
_koopman_venv="$_koopman_root/.venv${_koopman_ros:+-$_koopman_ros}"

. "$_koopman_venv/bin/activate"
if [ -z "${ROS_DISTRO:-}" ]; then
    export AMENT_PREFIX_PATH="$_koopman_venv${AMENT_PREFIX_PATH:+:$AMENT_PREFIX_PATH}"
    # The wheels set their library path once per process tree; the build's path joins it below.
    unset _ROS_WHEELS_BOOTSTRAP_COMPLETE
fi
if [ -f "$_koopman_venv/colcon/install/local_setup.sh" ]; then
    COLCON_CURRENT_PREFIX="$_koopman_venv/colcon/install"
    . "$COLCON_CURRENT_PREFIX/local_setup.sh"
fi
export PYTHONPATH="$_koopman_root${PYTHONPATH:+:$PYTHONPATH}"
unset _koopman_root _koopman_ros _koopman_venv COLCON_CURRENT_PREFIX

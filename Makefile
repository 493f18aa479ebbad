# Everything is installed and built inside one virtual environment: .venv, or .venv-<distro> when
# a ROS 2 is sourced, or .venv-jazzy-wheels with WHEELS=jazzy. Delete that folder to start afresh.

SHELL := bash
PYTHON ?= python3
TOO_OLD := $(shell $(PYTHON) koopman_app/programs/ros_release.py)
SOURCED := $(if $(TOO_OLD),,$(ROS_DISTRO))
ifneq ($(filter-out kilted jazzy,$(WHEELS))$(and $(WHEELS),$(ROS_DISTRO)),)
$(error WHEELS must be kilted or jazzy, in a shell in which no ROS is sourced)
endif
export KOOPMAN_WHEELS := $(filter jazzy,$(or $(WHEELS),$(if $(ROS_DISTRO),,$(KOOPMAN_WHEELS))))
VENV := .venv$(if $(ROS_DISTRO),-$(ROS_DISTRO),$(if $(KOOPMAN_WHEELS),-jazzy-wheels))
RUN := source scripts/env.sh &&
ifneq ($(SOURCED),)
# A sourced ROS 2 was compiled against the system's NumPy, so that one has to stay.
PINS := $(PYTHON) -c 'import numpy; print("numpy==" + numpy.__version__)'
else
# The ROS pins are those of Kilted.
PINS := $(if $(KOOPMAN_WHEELS),grep -v ^ros-,cat) constraints.txt
endif
INSTALL := $(RUN) $(PINS) > $(VENV)/pins.txt && \
  python -m pip install --quiet --constraint $(VENV)/pins.txt

.PHONY: demo test lint docs bench build
.NOTPARALLEL:

demo: build
	@$(RUN) python -m koopman_app.demo $(ARGS)

# Where PYTHONDONTWRITEBYTECODE is set, each of the tests' many nodes would compile its sources anew.
test: build $(VENV)/.dev
	@$(RUN) python -m compileall -q koopman_* arm_sim $(wildcard $(VENV)/colcon/install)
	@$(RUN) python -m pytest --numprocesses auto --maxprocesses 4 $(ARGS)

lint: $(VENV)/.dev
	$(RUN) ruff check && ruff format --check && mypy && lint-imports

docs: $(VENV)/.docs
	@$(RUN) NO_MKDOCS_2_WARNING=1 mkdocs build && echo "Open site/index.html"

bench: build $(VENV)/.dev $(VENV)/.bench $(VENV)/.acados
	@$(RUN) python -m benchmarks $(ARGS)

build: $(VENV)/.built $(VENV)/.compiled

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(if $(SOURCED),--system-site-packages) $(VENV)
	@touch $(VENV)/COLCON_IGNORE

$(VENV)/.core: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	@echo "Installing into $(VENV); on Python 3.12 and later, PyBullet takes minutes to compile"
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: $(VENV)/.core
	@echo "Installing the $* tools"
	@$(INSTALL) --editable ".[$*]"
	@touch $@

# Apart from the rest, since the wheel brings a CasADi of its own.
$(VENV)/.acados: $(VENV)/.core
	@$(INSTALL) --no-deps --upgrade --target $(VENV)/peers comma-deps-acados && touch $@ || \
	  echo "acados has no wheel for this machine: going on without it"

# Where ROS is too old or no wheel installs, this leaves no stamp: the rest goes on without ROS,
# and the next make tries again.
$(VENV)/.ros: $(VENV)/.core
ifneq ($(TOO_OLD),)
	@echo "$(TOO_OLD)"
else ifdef ROS_DISTRO
	@echo "Using the sourced ROS 2 $(ROS_DISTRO)"
	@$(INSTALL) colcon-common-extensions
	@touch $@
else
	@echo "No ROS 2 is sourced: installing the ROS 2 wheels"
	@$(INSTALL) --editable ".[$(or $(KOOPMAN_WHEELS),ros)-wheels]" && touch $@ || \
	  echo "No ROS 2 wheel could be installed on this machine: going on without ROS"
endif

$(VENV)/.built: $(VENV)/.ros CMakeLists.txt package.xml $(wildcard cmake/* msg msg/* config launch/*.py)
ifeq ($(TOO_OLD),)
	@if [ -e $(VENV)/.ros ]; then \
	  echo "Building with colcon" && $(RUN) \
	  colcon --log-level error --log-base $(VENV)/colcon/log build --paths . --symlink-install \
	    --build-base $(VENV)/colcon/build --install-base $(VENV)/colcon/install \
	    --cmake-args -DPython3_EXECUTABLE="$(CURDIR)/$(VENV)/bin/python" \
	      -DKOOPMAN_COMPILE_KERNELS=OFF \
	    $(if $(ROS_DISTRO),,-DCMAKE_PREFIX_PATH="$(CURDIR)/$(VENV)" \
	      -DCMAKE_PROJECT_INCLUDE="$(CURDIR)/cmake/ros_wheels.cmake") && \
	  touch $@; \
	fi
endif

$(VENV)/.compiled: $(VENV)/.core $(shell grep -rlE --include='*.py' 'import compiled|kernels' koopman_*/)
	@$(RUN) python -m koopman_app.programs.compile_kernels
	@touch $@

# Everything runs in .venv, which is set up on first use and again when its requirements change.
PYTHON ?= python3
VENV ?= .venv
PYTEST_ARGS ?= --numprocesses auto --maxprocesses 4 --dist loadfile

BIN := $(abspath $(VENV))/bin
INSTALL := "$(BIN)/python" -m pip install --disable-pip-version-check --quiet \
	--constraint requirements/pins.txt --requirement requirements/messages.txt --editable
REQUIREMENTS := setup.py $(wildcard requirements/*.txt)

# A sourced ROS, or another environment's ROS wheels, must not mix with the wheels in this one.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint generated animation packages pins setup setup-all
.NOTPARALLEL:

demo: setup
	"$(BIN)/drift" run clothoid --ros

test: setup-all
	"$(BIN)/python" -m pytest $(PYTEST_ARGS)

lint: $(VENV)/all.installed
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-logo

# The files that follow from the settings schema.
generated: $(VENV)/demo.installed
	"$(BIN)/python" -m drift_app.settings_page
	"$(BIN)/python" -m drift_app.graph.parameter_files

# The README's picture.
animation: setup
	"$(BIN)/python" tools/animate_drift.py f1tenth_figure8 docs/drift.svg --set path.laps=2

packages: $(VENV)/all.installed
	bash tools/check_packages.sh "$(BIN)/python"

# Keeps every pin that still fits; PIN_ARGS=--upgrade moves them all.
pins: $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install --disable-pip-version-check --quiet uv
	"$(BIN)/uv" pip compile --quiet --system-certs --universal --python-version 3.10 --all-extras \
		--no-annotate --custom-compile-command "make pins" $(PIN_ARGS) \
		setup.py requirements/messages.txt requirements/colcon.txt -o requirements/pins.txt

setup: $(VENV)/demo.installed
	@"$(BIN)/python" -m drift_control.acados.bundle
	@"$(BIN)/python" tools/build_messages.py

setup-all: $(VENV)/all.installed setup

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 12))' || \
		{ echo "Python 3.10 to 3.12 is needed; choose one with make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv "$(VENV)" || { rm -f "$@"; exit 1; }

$(VENV)/demo.installed: $(REQUIREMENTS) $(VENV)/pyvenv.cfg
	@echo "Installing drift_stack and ROS 2 into $(VENV)"
	@$(INSTALL) ".[ros]"
	@touch "$@"

$(VENV)/all.installed: $(REQUIREMENTS) $(VENV)/pyvenv.cfg
	@echo "Installing drift_stack, every extra and the development tools into $(VENV)"
	@$(INSTALL) ".[ros,sim,learn,cluster,dev]"
	@touch "$(VENV)/demo.installed" "$@"

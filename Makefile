PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
QVBS_LARGEST := --min-states 4000000 --max-states 19000000 $(addprefix --name ,crowds echoring nand wlan)
ROS_WHEELS := ros-rclpy ros-rmw-fastrtps-cpp ros-nav-msgs ros-std-msgs

.PHONY: run test test-ros test-lowest mutants docs lint bench

run: .venv/installed
	$(BIN)/ltl-bridge solve bridge/examples/surveillance.yaml

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

# The wheels of ROS 2 bring an old Lark, so they get an environment of their own.
test-ros: .venv/installed-dev
	test -d .venv/ros || ($(BIN)/python -m venv .venv/ros && .venv/ros/bin/pip install -q -e . $(ROS_WHEELS))
	ROS_PYTHON=$(CURDIR)/.venv/ros/bin/python $(BIN)/pytest -q tests/ros

test-lowest: .venv/installed
	.ci/check-lowest

mutants: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.mutants $(ONLY)

docs: .venv/installed
	$(BIN)/python -m tests.command_reference >docs/commands.md

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Set QVBS to a checkout of that benchmark set to include it.
# Rows that the tables have are kept. Delete benchmarks/results-* to measure again.
bench: .venv/installed-dev
	$(BIN)/ltl-bridge bench benchmarks/targets.yaml -o benchmarks/results-targets.csv --plot benchmarks/results-targets.png
	$(BIN)/ltl-bridge bench benchmarks/comparison.yaml -o benchmarks/results-comparison.csv --plot benchmarks/results-comparison.png
	test -z '$(QVBS)' || $(BIN)/ltl-bridge bench $(QVBS) -o benchmarks/results-qvbs.csv --min-states 0
	test -z '$(QVBS)' || $(BIN)/ltl-bridge bench $(QVBS) -o benchmarks/results-qvbs.csv $(QVBS_LARGEST)
	$(BIN)/python -m benchmarks.tables
	$(BIN)/python -m benchmarks.released

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed

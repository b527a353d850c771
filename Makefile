PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -n auto --dist worksteal

.PHONY: run firmware test test-slow test-all lint bench mutation example clean

# The main job, for the paper's antenna.
run: $(VENV)/.installed
	$(BIN)/nullform build examples/paper.toml -o out

# Needs cmake, gcc-arm-none-eabi and qemu-system-arm.
firmware: $(VENV)/.installed
	cd examples/firmware && PATH="$(CURDIR)/$(BIN):$$PATH" cmake --workflow --preset run
	cd examples/firmware && PATH="$(CURDIR)/$(BIN):$$PATH" cmake --workflow --preset autotrack

# The quick tier needs only Python and gcc, so nothing in it may be skipped.
test: $(VENV)/.installed-dev
	$(PYTEST) -m "not slow" --no-skips $(PYTEST_FLAGS)

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m slow $(PYTEST_FLAGS)

test-all: $(VENV)/.installed-dev
	$(PYTEST) $(PYTEST_FLAGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/cycles.py
	$(BIN)/python benchmarks/second_opinion.py
	$(BIN)/python benchmarks/proofs.py
	$(BIN)/python benchmarks/receivers.py
	$(BIN)/python benchmarks/integrity.py
	$(BIN)/python benchmarks/autotrack.py
	$(BIN)/python benchmarks/coherent.py
	$(BIN)/python benchmarks/coherent_cost.py
	$(BIN)/python benchmarks/radio.py
	$(BIN)/python benchmarks/radiometer.py
	$(BIN)/python benchmarks/desktop.py
	$(BIN)/python benchmarks/measured.py

mutation: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/mutation.py
	$(BIN)/python benchmarks/proof_mutation.py

# Refresh what is generated but committed.
example: $(VENV)/.installed
	$(BIN)/nullform generate examples/receiver.toml -o c_src/example
	$(BIN)/python docs/picture.py
	$(BIN)/python tests/simulated_range.py

clean:
	rm -rf $(VENV) build *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --prefer-binary -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --prefer-binary --no-compile -e ".[dev]"
	touch $(VENV)/.installed $@

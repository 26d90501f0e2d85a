# Each target sets up the virtual environment that it needs.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet

.PHONY: demo test conformance lint docs bench

demo: .venv/installed
	$(BIN)/lifechain demo

test: .venv/group-test
	$(BIN)/pytest --quiet --numprocesses auto

conformance: .venv/group-test
	PYTHONPATH=tests $(BIN)/python -m conformance $(CELLS)

lint: .venv/group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/group-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

bench: .venv/peers
	PYDTMC_PYTHON=.venv-pydtmc/bin/python $(BIN)/python benchmarks $(TOPICS)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) "pip>=25.1"
	$(PIP) --editable .
	touch $@

.venv/group-%: .venv/installed
	$(PIP) --group $*
	touch $@

# A peer that does not install is listed as such. PyDTMC needs an older NumPy, so it lives apart.
.venv/peers: .venv/installed
	-$(PIP) deeptime
	-$(PIP) stormpy
	-$(PIP) lifelines
	-$(PYTHON) -m venv .venv-pydtmc && .venv-pydtmc/bin/python -m pip install --quiet PyDTMC
	touch $@

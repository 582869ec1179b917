PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PYTEST := $(BIN)/python -m pytest -n auto --dist worksteal

.PHONY: run figures test test-all lint benchmark

run: .venv/.installed
	$(BIN)/python -m mcpipe +experiment=stratified_sweep

figures: .venv/.installed
	$(BIN)/python -m mcpipe -m '+experiment=glob([course_*,stratified_sweep])'

test: .venv/.installed-dev
	$(PYTEST) -m 'not slow'

test-all: test
	$(PYTEST) -m slow

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/.installed-benchmark
	@status=0; for name in speed memory timing load scaling false_alarms trust auto race; do \
		$(BIN)/python benchmarks/$$name.py || status=1; \
	done; exit $$status

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: .venv/.installed
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint bench docs pictures

demo: .venv/installed
	$(BIN)/aerodaq demo $(ARGS)

# More workers than cores, since two of them mostly wait on stations. Each of those starts many processes, so
# bytecode is kept.
test test-slow: export PYTHONDONTWRITEBYTECODE =
test test-slow: export OPENBLAS_NUM_THREADS = 1
PYTEST := $(BIN)/pytest -n 3 --dist loadgroup --no-loadscope-reorder

test: .venv/installed-dev
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: .venv/installed-dev
	$(PYTEST) -m slow $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/python -m docs.tools.tables

pictures: .venv/installed-dev
	$(BIN)/python -m docs.tools.pictures

# Needs Debian's gnuradio.
bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.whole_station

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed

.venv/installed-bench: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[bench]'
	touch $@ .venv/installed

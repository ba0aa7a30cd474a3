PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test docs bench

demo: .venv/.core
	$(BIN)/smeiv demo

test: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/pytest -q -n 2 --dist worksteal

docs: .venv/.docs
	$(BIN)/sphinx-build --fail-on-warning --quiet docs build/docs

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

# Most modules of the extras are never imported, and compiling them all takes longer than the install.
.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -e ".[$*]"
	touch $@

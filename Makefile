PYTHON ?= python3
BIN := .venv/bin

# Many tests start Python again, and each start would otherwise compile NumPy, SciPy and numba from source.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long kernels lint docs bench

demo: .venv/.core
	$(BIN)/smeiv demo

# The checks use one core, so the other compiles the kernels that every test worker would compile for itself.
test: .venv/.test
	$(MAKE) --no-print-directory -j2 lint kernels
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-long: .venv/.test .venv/.docs
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

kernels: .venv/.test
	$(BIN)/smeiv demo > /dev/null

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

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

PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

# BLAS threads only fight the tests' own workers for the cores.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: run test lint validate validate-quick bench

run: $(READY)
	$(BIN)/fadeout run commuter

test: $(READY)-dev
	$(BIN)/pytest --numprocesses auto

lint: $(READY)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: $(READY)
	$(BIN)/python -m validation

validate-quick: $(READY)
	$(BIN)/python -m validation --quick

# Some parts only: make bench PARTS="sir ring"
bench: $(READY)-bench
	@$(BIN)/python -m benchmarks $(PARTS)

$(READY): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

$(READY)-dev $(READY)-bench: $(READY)-%: $(READY)
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

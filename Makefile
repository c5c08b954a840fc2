PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test lint bench

demo: .venv/.has-zarr
	$(BIN)/sondekit demo

test: .venv/.has-dev
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.has-bench
	$(BIN)/python -m benchmarks $(ARGS)

# One stamp for each extra, so that the demo does not wait for the test tools.
.venv/.has-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin
TWIN_TESTS = tests/kernels/test_tiles.py tests/stages tests/store/test_format.py tests/store/test_tile_layers.py \
	tests/operations/test_building.py tests/operations/test_adding.py tests/pipeline/test_cluster.py

.PHONY: install demo test twins quick coverage lint package floors collection doc benchmark clean

install: $(VENV)/.installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q obikmer
	touch $@

$(VENV)/.with-%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	$(BIN)/python -m compileall -q obikmer
	touch $@

demo: install
	rm -rf build/demo
	PATH="$(BIN):$$PATH" examples/demo.sh build/demo

# Many tests start the command, which is slow if Python may not save its bytecode.
test: $(VENV)/.with-test
	$(BIN)/python -m compileall -q obikmer
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

# The tests of building and searching once more, with the compiled twins in the place of numpy's kernels.
twins: $(VENV)/.with-test
	$(BIN)/obikmer utils --compile
	OBIKMER_KERNELS=compiled $(BIN)/python -m pytest -q -n 2 --dist worksteal --hypothesis-profile quick $(TWIN_TESTS)

quick: $(VENV)/.with-test
	$(BIN)/ruff check .
	$(BIN)/python -m compileall -q obikmer
	$(BIN)/python -m pytest -q -n 2 --dist worksteal --hypothesis-profile quick -m 'not slow'

coverage: $(VENV)/.with-test
	$(BIN)/python -m pytest -q -n 2 --dist worksteal --timeout 600 --cov --cov-report term-missing:skip-covered

lint: $(VENV)/.with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

package: $(VENV)/.with-test
	.ci/check-package $(BIN)/python

floors: | $(BIN)/python
	.ci/check-floors $(BIN)/python

collection: $(VENV)/.with-test
	.ci/check-collection $(BIN)/python

doc: $(VENV)/.with-doc
	$(BIN)/mkdocs build --strict

benchmark: $(VENV)/.with-benchmark
	$(BIN)/python -m benchmarks $(ROWS)

clean:
	rm -rf build dist site benchmarks/work *.egg-info $(VENV)

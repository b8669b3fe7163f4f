PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin

.PHONY: install demo test quick coverage lint package floors collection doc benchmark clean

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

# Each target sets up what it needs in $(VENV), given Python 3.11 or later and a C compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint types kernels clean

demo: kernels
	$(BIN)/formlang run demo --out output/demo --overwrite

test: kernels $(VENV)/has-test
	$(BIN)/python -m pytest -n auto --dist loadgroup

lint: $(VENV)/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) types

# models/ and kernels_generated/ install inside formlang, so mypy reads them through a tree of links.
types:
	rm -rf $(VENV)/typed && mkdir -p $(VENV)/typed/formlang
	ln -s "$(CURDIR)"/formlang/* "$(CURDIR)/models" "$(CURDIR)/kernels_generated" $(VENV)/typed/formlang/
	ln -s "$(CURDIR)"/build.py "$(CURDIR)"/benchmarks "$(CURDIR)"/examples $(VENV)/typed/
	cd $(VENV)/typed && ../bin/mypy --config-file "$(CURDIR)/pyproject.toml" --cache-dir ../mypy-cache \
		formlang $(wildcard build.py benchmarks examples)

kernels: $(VENV)/has-formlang
	$(BIN)/python build.py

$(VENV)/has-formlang: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/has-test: $(VENV)/has-formlang
	$(BIN)/pip install --quiet --editable ".[test]"
	touch $@

clean:
	rm -rf $(VENV) build *.egg-info kernels_generated/*.c kernels_generated/*.so kernels_generated/*.json

# Each target sets up what it needs in $(VENV), given Python 3.11 or later and a C compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The target `kernels` builds them. pip would do so too, with a second copy of NumPy, SciPy and SymPy.
INSTALL := FORMLANG_PREBUILD=none $(BIN)/pip install --quiet --no-build-isolation --editable

.PHONY: demo test lint types docs kernels wheel check-wheel petsc pictures clean

# It compiles only the kernels that it uses.
demo: $(VENV)/has-formlang
	$(BIN)/formlang run demo --out output/demo --overwrite

# Many tests start a Python of their own, which may not be allowed to cache its bytecode.
test: kernels $(VENV)/has-test
	$(BIN)/python -m compileall -q formlang models
	$(BIN)/python -m pytest -n auto --dist loadgroup

lint: $(VENV)/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) types

# models/ and kernels_generated/ install inside formlang, so mypy reads them through a tree of links.
types:
	rm -rf $(VENV)/typed && mkdir -p $(VENV)/typed/formlang
	ln -s "$(CURDIR)"/formlang/* "$(CURDIR)/models" "$(CURDIR)/kernels_generated" $(VENV)/typed/formlang/
	ln -s "$(CURDIR)"/build.py "$(CURDIR)"/benchmarks "$(CURDIR)"/examples "$(CURDIR)"/docs $(VENV)/typed/
	cd $(VENV)/typed && ../bin/mypy --config-file "$(CURDIR)/pyproject.toml" --cache-dir ../mypy-cache \
		formlang $(wildcard build.py benchmarks examples docs)

docs: $(VENV)/has-docs
	$(BIN)/sphinx-build -q -W --keep-going -E -c docs/site . build/site

kernels: $(VENV)/has-formlang
	$(BIN)/python build.py

wheel: $(VENV)/has-formlang
	FORMLANG_PREBUILD=all $(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .

# Installs the last commit, and runs it with no compiler.
check-wheel:
	$(PYTHON) tests/check_wheel.py

$(VENV)/has-formlang: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet "setuptools>=70.1"
	$(INSTALL) .
	touch $@

$(VENV)/has-test: $(VENV)/has-formlang
	$(INSTALL) ".[test]"
	touch $@

$(VENV)/has-docs: $(VENV)/has-formlang
	$(INSTALL) ".[docs]"
	touch $@

pictures: kernels
	mkdir -p examples/pictures && cd examples/pictures && for script in ../*.py; do $(abspath $(BIN))/python $$script || exit; done

# PETSc is compiled against the MPI of the extra `mpi`, in about seven minutes. It needs BLAS and LAPACK, such as
# Debian's libopenblas-serial-dev. PETSC_CONFIGURE takes further options for its configure script.
PETSC_OPTIMISE ?= -O2
OPENBLAS := $(firstword $(wildcard /usr/lib/*/openblas-serial/libopenblas.so))
petsc: $(VENV)/has-petsc

$(VENV)/has-petsc: export PATH := $(abspath $(BIN)):$(PATH)
$(VENV)/has-petsc: export PETSC_CONFIGURE_OPTIONS := --with-fc=0 --with-cxx=0 --with-x=0 COPTFLAGS=$(PETSC_OPTIMISE) \
	$(if $(OPENBLAS),--with-blaslapack-lib=$(OPENBLAS)) $(PETSC_CONFIGURE)
$(VENV)/has-petsc: $(VENV)/has-formlang
	$(BIN)/pip install --quiet mpich mpi4py pymetis wheel cython patchelf "setuptools>=70.1"
	$(BIN)/pip install --quiet --no-build-isolation "petsc>=3.22"
	CFLAGS=-O0 $(BIN)/pip install --quiet --no-build-isolation "petsc4py>=3.22"
	$(BIN)/python -c "from petsc4py import PETSc"
	touch $@

clean:
	rm -rf $(VENV) build dist *.egg-info kernels_generated/*.c kernels_generated/*.so kernels_generated/*.json

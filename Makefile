# Each target sets up what it needs, given Python 3.11 or later and a C compiler.

PYTHON ?= $(shell command -v python3.11 || echo python3)
VENV ?= .venv

BIN := $(VENV)/bin
INSTALLED := $(VENV)/.spatext-installed
KERNELS := $(wildcard $(foreach d,* */*,$(addprefix spatext/_kernels/$(d).,pyx pxi pxd h)))

# The install compiles no bytecode, so Python must be free to cache it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install test quick demo doc lint

install: $(INSTALLED)

# A process for each core leaves none for the kernels' own threads.
test: $(INSTALLED)
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses=auto --dist=loadfile

quick: $(INSTALLED)
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses=auto --dist=loadfile $$(cat tests/quick.txt)

demo: $(INSTALLED)
	MPLBACKEND=agg $(BIN)/python -W "ignore:FigureCanvasAgg" examples/demo.py
	@echo "The picture is build/demo/risk.png."

doc: $(INSTALLED)
	$(BIN)/python -m pip install --quiet latex2mathml numpydoc sphinx sphinx-gallery
	$(BIN)/python -m sphinx --fail-on-warning doc doc/_build

lint: $(INSTALLED)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports --no-cache

# The target is pip, not python: a venv that failed halfway has only the latter.
$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# An editable install follows edits to Python files, but not to compiled ones.
$(INSTALLED): pyproject.toml setup.py $(KERNELS) | $(BIN)/pip
	$(BIN)/python -m pip install --no-compile --editable ".[dev]"
	touch $@

PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-long test-slow test-cuda lint bench verification

demo: .venv/installed
	$(BIN)/xdyna run blast_slab --output out/blast_slab.vtkhdf --overwrite

test: .venv/installed-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8

test-long: .venv/installed-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8 -m "long and not slow"

test-slow: .venv/installed-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8 -m slow

test-cuda: .venv-cuda/installed
	.venv-cuda/bin/python -m pytest -q -n auto --maxprocesses 8 -m cuda tests/test_cuda.py

bench: .venv/installed-test .venv-peers/installed
	$(BIN)/python bench/speed.py --peer-python .venv-peers/bin/python

# ONLY=tests/test_beams.py, or ONLY="-k levy", renews those rows and keeps the others.
verification: .venv/installed-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8 -m "" --verification $(ONLY)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

# The plugin must match the jaxlib that pip chose. Compiling needs none of CUDA's large libraries.
.venv-cuda/installed: pyproject.toml
	$(PYTHON) -m venv .venv-cuda
	.venv-cuda/bin/python -m pip install --quiet --editable ".[test]"
	.venv-cuda/bin/python -m pip install --quiet nvidia-cuda-nvcc-cu12 "jax-cuda12-plugin==$$( \
		.venv-cuda/bin/python -c 'import jaxlib.version as v; print(v.__version__)')"
	touch $@

# A peer that has no build for this machine is left out.
.venv-peers/installed:
	$(PYTHON) -m venv .venv-peers
	-.venv-peers/bin/python -m pip install --quiet akantu==5.0.7.post1
	-.venv-peers/bin/python -m pip install --quiet devito==4.8.23
	touch $@

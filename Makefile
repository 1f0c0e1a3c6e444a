PYTHON ?= python3
VENV ?= .venv

.PHONY: demo test test-all quick lint weights

demo: $(VENV)/.package
	$(VENV)/bin/jaxopinion sweep cost-of-learning

PYTEST = OPENBLAS_NUM_THREADS=1 $(VENV)/bin/pytest -q -n auto --maxprocesses 8 --dist worksteal
test: $(VENV)/.dev
	$(PYTEST)

test-all: $(VENV)/.dev
	$(PYTEST) --all

quick: $(VENV)/.dev
	$(PYTEST) --quick

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

# `train` replaces no finished weights, so after a stop this goes on where it was.
TRAIN = $(VENV)/bin/jaxopinion train
weights: $(VENV)/.package
	$(TRAIN) random --start sweeps/training/first.npz --steps 14000 --out out/weights/wide.npz
	$(TRAIN) random lost --start out/weights/wide.npz --steps 7000 --out out/weights/hard.npz
	$(TRAIN) random lost sweeps/training/largest.toml sweeps/training/sizes.toml sweeps/training/even.toml --start out/weights/hard.npz --steps 6000 --out out/weights/last.npz
	cp out/weights/last.npz jaxopinion/controllers/learned/shipped.npz
	rm -r out/weights

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install -q -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install -q -e ".[dev]"
	touch $@ $(VENV)/.package

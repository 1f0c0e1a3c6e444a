PYTHON ?= python3
VENV ?= .venv

.PHONY: demo test quick lint weights

demo: $(VENV)/.package
	$(VENV)/bin/jaxopinion sweep cost-of-learning

PYTEST = OPENBLAS_NUM_THREADS=1 $(VENV)/bin/pytest -q -n auto --maxprocesses 8 --dist worksteal
test: $(VENV)/.dev
	$(PYTEST)

quick: $(VENV)/.dev
	$(PYTEST) --quick

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

# The second stage starts from what the first shipped. `train` replaces no finished weights.
SHIPPED = jaxopinion/controllers/learned/shipped.npz
TRAIN = $(VENV)/bin/jaxopinion train $(patsubst %,sweeps/training/%.toml,largest sizes outcomes)
weights: $(VENV)/.package
	$(TRAIN) --from-scratch --steps 21000 --out out/weights/first.npz
	cp out/weights/first.npz $(SHIPPED)
	$(TRAIN) sweeps/training/even.toml --steps 2500 --out out/weights/second.npz
	cp out/weights/second.npz $(SHIPPED)
	rm -r out/weights

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install -q -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install -q -e ".[dev]"
	touch $@ $(VENV)/.package

# Each target sets up its own environment from the pinned versions. PYTHON chooses the interpreter.
PYTHON ?= python3
VENV ?= .venv
PYPSA ?= .venv-pypsa
DAYS ?= 14
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# The tests run side by side, so each keeps to one thread.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo test lint wheel-check bench pypsa-check docs pictures studies pins

demo: $(READY)
	$(BIN)/cosim run hydrogen-park --out results/demo --overwrite

# Many tests start a process of their own, which would otherwise compile the source again.
test: $(READY)
	PYTHONDONTWRITEBYTECODE= $(ONE_THREAD) $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: $(READY)
	scripts/check_wheel.sh $(BIN)/python

# ROWS names some of the benchmarks, such as `targets` or `gymnasium`. Only two of them need PyPSA.
bench: $(READY) $(if $(filter pypsa simbench,$(or $(ROWS),pypsa)),$(PYPSA)/.ready)
	$(ONE_THREAD) $(BIN)/python benchmarks/speed.py $(PYPSA)/bin/python $(DAYS) $(ROWS)

pypsa-check: $(PYPSA)/.ready
	$(ONE_THREAD) $(PYPSA)/bin/python benchmarks/pypsa_reference.py

# PyPSA gets an environment of its own, since pandapower holds pandas back.
$(PYPSA)/.ready: benchmarks/requirements-pypsa.txt
	$(PYTHON) -m venv $(PYPSA)
	$(PYPSA)/bin/pip install -q -r $<
	touch $@

docs: $(VENV)/.docs-ready
	$(BIN)/python scripts/make_reference.py
	$(BIN)/sphinx-build -q -E -W -c docs/site -d build/doctrees . build/site
	@echo "Open build/site/index.html"

$(VENV)/.docs-ready: $(READY)
	$(BIN)/pip install -q -c requirements.txt -e ".[docs]"
	touch $@

# The manual's pictures, from real runs. PAGES names some pages; by default all are drawn.
pictures: $(READY)
	$(ONE_THREAD) $(BIN)/python scripts/make_pictures.py $(PAGES)

# The tables on the studies' pages, from real runs. STUDIES names some; all take long.
studies: $(READY)
	$(ONE_THREAD) $(BIN)/python scripts/make_study_tables.py $(STUDIES)

$(READY): requirements.txt setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -c requirements.txt -e ".[dev]"
	touch $@

pins: $(READY)
	$(BIN)/pip install -q uv
	$(BIN)/uv pip compile -q setup.cfg --extra dev --extra docs --universal --python-version 3.11 --no-annotate --no-header -o requirements.txt

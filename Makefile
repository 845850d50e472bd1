# Each target sets up what it needs in .venv.
PYTHON ?= python3
SEED ?= 0
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
WRITER_TESTS := tests/signal_gen/readers/test_real_writers.py tests/signal_gen/night/test_yasa.py

.PHONY: qualify test lint sweeps pairing stops selftest mutants benchmark benchmark-forecast benchmark-readers benchmark-samplers benchmark-web test-slow test-train test-writers schema docs reference

qualify: .venv/base
	$(BIN)/portirig qualify --out runs/qualify

# Tests on the wall clock come after the rest, which would starve them. They mostly wait, so two can run at once.
test: .venv/dev
	$(BIN)/pytest -q -n auto --dist worksteal -m "not slow and not realtime" $(PYTEST_FLAGS)
	$(BIN)/pytest -q -n 2 --dist worksteal -m "realtime and not slow" $(PYTEST_FLAGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/dev
	$(BIN)/mkdocs build --strict

reference: .venv/dev
	$(BIN)/python -m docs.generator

sweeps: .venv/dev
	$(BIN)/pytest -s -m slow tests/sweeps/test_many_seeds.py

pairing: .venv/dev
	$(BIN)/pytest -s -m slow tests/sweeps/test_twin_pairing.py tests/sweeps/test_early_stops.py

stops: .venv/dev
	$(BIN)/pytest -n2 -rP -m slow tests/sweeps/test_stops.py

selftest: .venv/base
	$(BIN)/portirig selftest --out runs/selftest

mutants: .venv/base
	$(BIN)/portirig selftest --mutants 200 --seed $(SEED) --out runs/mutants

benchmark: .venv/dev
	$(BIN)/python -m tests.benchmarks.speed

benchmark-forecast: .venv/dev
	$(BIN)/python -m tests.benchmarks.bench_time

benchmark-readers: .venv/dev
	$(BIN)/python -m tests.signal_gen.readers.benchmark

benchmark-samplers: .venv/dev
	$(BIN)/python -m tests.benchmarks.samplers

benchmark-web: .venv/dev
	$(BIN)/python -m tests.benchmarks.web

test-slow: .venv/dev
	$(BIN)/pytest -m slow --ignore tests/sweeps --ignore tests/rig/training $(addprefix --ignore ,$(WRITER_TESTS))

test-writers: .venv/dev
	$(PIP) --editable ".[writers]"
	$(BIN)/pytest -m slow $(WRITER_TESTS)

test-train: .venv/dev
	$(PIP) --editable ".[search]"
	$(BIN)/pytest -m slow tests/rig/training

schema: .venv/base
	$(BIN)/python -c "import json, rig.records.record as r; print(json.dumps(r.Record.model_json_schema(), indent=1))" \
		> rig/records/record.schema.json

.venv/base: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) --editable .
	@touch $@

.venv/dev: .venv/base
	$(PIP) --editable ".[dev]"
	@touch $@

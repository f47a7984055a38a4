PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Many tests wait for a device or a server, so even two cores are best filled by three workers.
WORKERS ?= 3
VM_FOLDER ?= build/vm
PYTHONS ?= 3.11 3.12 3.13 3.14 3.15 3.14t
BUILD_INPUTS := pyproject.toml setup.py $(shell find arandom -name "*.pyx" -o -name "*.px[di]" -o -name "*.h")
KERNEL_TESTS := tests/protocols tests/pool tests/evidence \
	--ignore tests/evidence/advice --ignore tests/evidence/health/test_verdicts.py

.PHONY: demo test lint coverage docs bench bench-health clean
.PHONY: test-install test-sanitizers test-pythons test-oldest test-windows test-32bit test-vm

demo: $(VENV)/.installed
	@$(BIN)/arandom --version
	$(BIN)/arandom convert --to d6 -n 10 | xargs
	$(BIN)/arandom convert --to a=5,b=7,c=12 -n 2400000 --stats | sort | uniq -c

test: $(VENV)/.dev
	@$(BIN)/python -m compileall -q arandom adapters  # many tests start a new interpreter
	$(BIN)/pytest -q -rfEs -n $(WORKERS)
	ARANDOM_NO_KERNELS=1 $(BIN)/pytest -q -rfEs -n $(WORKERS) $(KERNEL_TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict arandom adapters

# Coverage sees only Python, so the second run adds the kernels' twins to the first.
coverage: $(VENV)/.dev
	$(BIN)/pytest -q -n $(WORKERS) --timeout 600 --cov --cov-report=
	ARANDOM_NO_KERNELS=1 $(BIN)/pytest -q -n $(WORKERS) --timeout 600 $(KERNEL_TESTS) \
		--cov --cov-append --cov-report=term --cov-report=html:build/coverage

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/draws.py
	$(BIN)/python benchmarks/daemons.py
	$(BIN)/python benchmarks/threads.py
	$(BIN)/python benchmarks/router.py
	$(BIN)/python benchmarks/extractors.py
	$(BIN)/python benchmarks/eager.py
	$(BIN)/python benchmarks/two_level.py
	$(BIN)/python benchmarks/known_sources.py
	$(BIN)/python benchmarks/frugality.py
	$(BIN)/python benchmarks/conditioning.py
	$(BIN)/python benchmarks/inspecting.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/counts.py
	$(BIN)/python benchmarks/proofs.py
	$(BIN)/python benchmarks/limits.py
	$(BIN)/python benchmarks/server.py
	$(BIN)/python benchmarks/boards.py

bench-health: $(VENV)/.bench  # needs rngtest, from rng-tools
	$(BIN)/python benchmarks/health.py
	$(BIN)/python benchmarks/power.py
	$(BIN)/python benchmarks/false_alarms.py

test-install: $(VENV)/.dev
	bash tests/install.sh $(abspath $(BIN))/python

test-sanitizers:
	bash tests/sanitizers.sh $(PYTHON)

test-pythons:
	bash tests/pythons.sh $(PYTHONS)

test-oldest:
	$(MAKE) build/oldest/.dev VENV=build/oldest
	build/oldest/bin/python tests/oldest.py
	$(MAKE) test VENV=build/oldest

test-windows: $(VENV)/.dev
	bash tests/windows/run.sh $(abspath $(BIN))/python

test-32bit:
	PYTHON=$(PYTHON) bash tests/32bit.sh

test-vm: $(VENV)/.dev
	bash tests/vm/build.sh $(BIN)/python $(VM_FOLDER)
	VM_FOLDER=$(VM_FOLDER) $(BIN)/pytest -v --exitfirst --timeout 1200 tests/vm/services.py

clean:
	rm -rf $(VENV) site build dist *.egg-info
	find arandom -name "*.so" -delete

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/.dev $(VENV)/.bench $(VENV)/.docs: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$(subst .,,$(@F))]'
	@touch $@ $(VENV)/.installed

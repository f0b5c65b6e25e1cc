# Every target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
NATIVE := pyproject.toml setup.py $(wildcard eccfile/kernels/c/* plugins/eccfile_codes/ldpc/*.c)
# Tests take and free large arrays all the time, which is faster if malloc keeps them.
MANY_ARRAYS := OPENBLAS_NUM_THREADS=1 MALLOC_TRIM_THRESHOLD_=134217728 MALLOC_MMAP_THRESHOLD_=33554432
# Tests often wait for the disk, so there is one worker more than there are cores.
PYTEST = $(MANY_ARRAYS) $(BIN)/pytest -q -n $$(($$(getconf _NPROCESSORS_ONLN) + 1)) --dist worksteal
PEERS := bindfs par2 dvdisaster strace libisal-dev libfec-dev
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)
need = dpkg -s $(1) >/dev/null 2>&1 || \
	{ $(AS_ROOT) apt-get update -qq && $(AS_ROOT) apt-get install -qqy --no-install-recommends $(1); }

.PHONY: demo test test-slow test-windows wheels manual lives lint fuzz bench clean

demo: $(VENV)/installed
	@$(BIN)/python docs/demo.py

test: $(VENV)/installed-dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/installed-dev
	$(PYTEST) -m slow

test-windows: $(VENV)/installed-dev $(VENV)/installed-wheels
	$(call need,wine wine64)
	$(BIN)/python -m tests.windows.wine $(TESTS)
	$(BIN)/pytest -q -n auto tests/windows/across.py

wheels: $(VENV)/installed-wheels
	$(BIN)/python -m release.wheels $(SYSTEMS)

manual: $(VENV)/installed
	$(BIN)/python -m release.manual
	$(BIN)/python -m release.samples
	$(BIN)/python -m release.picture

lives: $(VENV)/installed-dev
	$(MANY_ARRAYS) $(BIN)/python -m tests.lives.run $(or $(COUNT),50000) $(FIRST)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 eccfile
	$(BIN)/lint-imports --no-cache

fuzz: $(VENV)/installed-fuzz
	$(BIN)/python -m tests.fuzz.run $(SECONDS)

bench: $(VENV)/installed-bench
	$(call need,$(PEERS))
	$(BIN)/python -m benchmarks $(SECTIONS)

clean:
	rm -rf $(VENV) build dist eccfile/kernels/*.so plugins/eccfile_codes/ldpc/*.so

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: $(NATIVE) | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -e .
	@touch $@

$(VENV)/installed-%: $(NATIVE) | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -e ".[$*]"
	@touch $@

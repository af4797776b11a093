PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMPILED := $(shell find stream_damex/model connectors/payloads -name '*.p*x*' -o -name '*.h')
COMPILED += $(wildcard $(patsubst %.pxd,%.py,$(filter %.pxd,$(COMPILED))))

.PHONY: demo test test-connected test-offline lint benchmark-tools sanitize

demo: $(VENV)/.installed
	$(BIN)/stream-damex demo

test: $(VENV)/.installed-test
	tests/system-packages.sh
	$(MAKE) --no-print-directory --jobs 2 --keep-going test-connected test-offline

# Those with a broker or a browser mostly wait, so they run in three processes, each with a broker of its own,
# and the others run beside them.
OFFLINE := tests/stream_damex tests/connectors/files tests/connectors/reading

test-connected:
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(addprefix --ignore=,$(OFFLINE))

test-offline:
	nice $(BIN)/pytest --quiet $(OFFLINE)

lint: $(VENV)/.installed-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict stream_damex connectors

benchmark-tools: $(VENV)/.installed-benchmarks

# The tests of the compiled parts, on a copy built with AddressSanitizer. Needs GCC.
sanitize: $(VENV)/.installed-test
	rm -rf build/asan && mkdir -p build/asan/source
	cp -r pyproject.toml setup.py README.md stream_damex connectors build/asan/source
	cp -r tests configs build/asan
	CFLAGS="-fsanitize=address -g" LDFLAGS="-fsanitize=address" \
		$(BIN)/pip install --quiet --no-deps --target build/asan build/asan/source
	cd build/asan && LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
		$(abspath $(BIN))/python -m pytest --rootdir . -c source/pyproject.toml -o pythonpath=../tests \
		tests/stream_damex tests/connectors/payloads/test_decoder.py tests/connectors/payloads/test_scanner.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml setup.py $(COMPILED) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml setup.py $(COMPILED) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@ $(VENV)/.installed

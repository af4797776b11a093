PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP_INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check
COMPILED := $(shell find stream_damex/model connectors/payloads -name '*.p*x*' -o -name '*.h')
COMPILED += $(wildcard $(patsubst %.pxd,%.py,$(filter %.pxd,$(COMPILED))))

.PHONY: demo test test-connected test-offline test-image lint benchmark-tools sanitize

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

# The tests of configs/, after the Dockerfile's install steps in full. `make test` compiles and fetches nothing there.
test-image: $(VENV)/.installed-test
	tests/system-packages.sh
	WHOLE_IMAGE=1 $(BIN)/pytest tests/configs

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
	@echo "Creating a virtual environment in $(VENV)"
	@$(PYTHON) -m venv $(VENV)

# Lists what the project needs, with any extras that are named. `pip install '.[test]'` would compile it again.
define REQUIREMENTS
import re, sys, tomllib
with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
print(*project["dependencies"], sep="\n")
extras = sys.argv[1:]
for extra in extras:
    for requirement in project["optional-dependencies"][extra]:
        if own := re.fullmatch(r"stream-damex\[(.*)\]", requirement):
            extras += own[1].split(",")
        else:
            print(requirement)
endef
export REQUIREMENTS
install-requirements = $(BIN)/python -c "$$REQUIREMENTS" $(1) > $@.txt && $(PIP_INSTALL) --requirement $@.txt

$(VENV)/.requirements: pyproject.toml | $(BIN)/pip
	@echo "Installing NumPy, River and the other dependencies, which takes about a minute the first time"
	@$(call install-requirements)
	@touch $@

$(VENV)/.installed: $(VENV)/.requirements setup.py $(COMPILED)
	@echo "Compiling and installing stream-damex, which takes a minute or two"
	@$(PIP_INSTALL) --no-deps --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(VENV)/.installed
	@echo "Installing the packages of the extra '$*'"
	@$(call install-requirements,$*)
	@touch $@

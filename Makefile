# make run    install, recognise an example and start the service (make run SERVE="--port 9000")
# make test   install and run the tests (make test TESTS="tests/audio -x")
# make lint   ruff, mypy and the layers of imports
# make clean  remove the environment and everything built

PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$name && break; done)
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check
# The folder is listed too, so that a kernel added or removed counts as a change.
SOURCES := pyproject.toml setup.py native $(wildcard native/*)

.PHONY: run install install-test test lint clean

run: install
	$(BIN)/digitline recognize examples/audio/7724901805.wav
	$(BIN)/digitline serve $(SERVE)

install: .venv/installed

install-test: .venv/installed-test

test: install-test
	$(BIN)/python -m pytest $(TESTS)

lint: install-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

clean:
	rm -rf .venv build dist service/*.egg-info service/digitline/_native/*.so

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed: make PYTHON=/path/to/it"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: $(SOURCES) | $(BIN)/pip
	$(PIP) install --editable '.[accurate]'
	@touch $@

.venv/installed-test: $(SOURCES) | $(BIN)/pip
	$(PIP) install --editable '.[accurate,test]'
	@touch .venv/installed $@

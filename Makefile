# make run    install, recognise an example and start the service (make run SERVE="--port 9000")
# make test   install and run the tests (make test TESTS="tests/audio -x")
# make lint   ruff, mypy and the layers of imports
# make install-EXTRA  add an extra of pyproject.toml, such as livekit, without compiling again
# make test-lowest    the tests, with each dependency at the lowest version that we allow
# make test-checked   the kernels' and the stream's tests, with bounds checks and AddressSanitizer
# make test-pbx       SIP calls from baresip through Asterisk
# make test-image     validate docker/, build the image with buildah, and run it
# make test-install   install from a wheel and from a git URL, with and without the extras
# make clean  remove the environment and everything built

PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$name && break; done)
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check
# The folder is listed too, so that a kernel added or removed counts as a change.
SOURCES := pyproject.toml setup.py native $(wildcard native/* service/digitline/_native/*.pxd)
CHECKED_TESTS := tests/native tests/search tests/features tests/papers tests/correction \
	tests/audio/test_keypad.py tests/audio/test_resample.py tests/test_stream.py

.PHONY: run install test test-lowest test-checked test-pbx test-image test-install lint clean

run: install
	$(BIN)/digitline recognize examples/audio/7724901805.wav
	$(BIN)/digitline serve $(SERVE)

install: .venv/installed

install-%: .venv/installed-%
	@:

test: install-test
	$(BIN)/python -m pytest $(TESTS)

test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) .ci/requirements.py --lowest accurate > build/lowest/requirements.txt
	build/lowest/bin/pip install --requirement build/lowest/requirements.txt '.[test]'
	build/lowest/bin/python -m pytest $(TESTS)

# Needs GCC on Linux. A failed bounds check in a function that cannot raise is only a warning.
test-checked: install-test
	DIGITLINE_CHECKED=1 CC=gcc $(PIP) install --no-deps --upgrade --target build/checked/site .
	PYTHONPATH=$(CURDIR)/build/checked/site ASAN_OPTIONS=detect_leaks=0 \
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	$(BIN)/python -m pytest -W error::pytest.PytestUnraisableExceptionWarning \
		--ignore tests/native/test_compilers.py $(or $(TESTS),$(CHECKED_TESTS))

test-pbx: install-test
	$(BIN)/python -m pytest -m pbx tests/peers

test-image: install-test install-validators
	$(BIN)/python -m pytest -m image tests/peers

test-install: install-test
	$(BIN)/python -m pytest -m install tests/peers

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
	$(BIN)/python -c 'import digitline; digitline.Recognizer().stream()'  # downloads the encoder
	@touch $@

# Only the requirements: naming the project to pip would compile the kernels again.
.PRECIOUS: .venv/installed-%
.venv/installed-%: .venv/installed
	$(BIN)/python .ci/requirements.py $* > .venv/requirements-$*.txt
	$(PIP) install --requirement .venv/requirements-$*.txt
	@touch $@

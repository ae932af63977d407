PYTHON ?= python3
VENV := .venv
INSTALLED := $(VENV)/installed
READY := $(VENV)/ready
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
APT_INSTALL := $(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends
PYTEST := $(VENV)/bin/pytest -n auto --dist worksteal
# Where `make test` runs the suite in hil/.
BOARDS := host
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)

.PHONY: demo quick test docs lint bench toolchains checkers

# Solve the LoRa example, generate its C, check that on this computer, and raise alarms.
demo: $(INSTALLED)
	$(VENV)/bin/ehwsn-deploy solve examples/lora/network.toml -o build/demo/lora.json
	$(VENV)/bin/ehwsn-deploy generate build/demo/lora.json -o build/demo/c
	$(VENV)/bin/ehwsn-deploy hil build/demo/lora.json --node gate
	$(VENV)/bin/ehwsn-deploy trace uplinks build/demo/lora.json > build/demo/uplinks.log
	$(VENV)/bin/ehwsn-deploy gateway build/demo/lora.json --input build/demo/uplinks.log

# About a minute: the tests that need no other tool and no long solve.
quick: $(READY)
	$(PYTEST) --quick tests

# Tests whose tools are missing are skipped and named. With CI set, they fail.
test: $(READY)
	$(PYTEST) $(BOARDS:%=--ehwsn-board=%)

# Write what the manual's commands print today into its pages.
docs: $(READY)
	$(PYTEST) --refresh-docs tests/release/test_docs.py

lint: $(READY)
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

bench: $(READY)
	$(VENV)/bin/pip install --quiet --editable '.[bench]'
	$(VENV)/bin/python -m benchmarks

# Cross compilers, programmers and emulators for the boards, on Debian and Ubuntu.
toolchains: $(INSTALLED)
	$(SUDO) apt-get update
	$(APT_INSTALL) $$($(VENV)/bin/python -m ehwsn_deploy.boards)

# What only the tests need: other compilers, build systems, analysers and the fuzzer.
checkers: toolchains
	$(APT_INSTALL) arduino-builder clang cmake cppcheck frama-c-base g++ git libclang-rt-dev lld \
		mosquitto mosquitto-clients ninja-build

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --editable .
	touch $@

# With the linters, the test tools and the programmers from PyPI.
$(READY): $(INSTALLED)
	$(VENV)/bin/pip install --quiet --editable '.[dev]'
	touch $@

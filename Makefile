PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile
SLOW := tests/system tests/deploy tests/coordinator/standby tests/simulators/backtest
STUBS ?= .
# The tests start the programs hundreds of times, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-system lint format stubs lock device-tables check-install check-deploy

demo: .venv/has-all
	$(BIN)/gridpact-sim demo $(ARGS)

test: .venv/has-dev
	$(PYTEST) $(addprefix --ignore ,$(SLOW)) $(ARGS)

test-system: .venv/has-dev
	$(PYTEST) $(SLOW) $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/buf lint protos
	$(BIN)/buf breaking protos --against protos/released.binpb
	.ci/check-stubs
	@! grep -nE '://|index-url|find-links' requirements.lock

format: .venv/has-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

stubs: .venv/has-dev
	PATH="$(CURDIR)/$(BIN):$$PATH" python -m grpc_tools.protoc --proto_path=protos \
		--python_out=$(STUBS) --grpc_python_out=$(STUBS) \
		--mypy_out=quiet:$(STUBS) --mypy_grpc_out=quiet:$(STUBS) protos/gridpact/v1/*.proto

lock: .venv/has-dev
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make lock" --output-file requirements.lock $(ARGS)

device-tables: .venv/has-dev
	{ sed '/^<!-- Generated/q' docs/devices.md; $(BIN)/gridpact-agent profiles --markdown && \
		echo && sed -n '/^<!-- End of the generated/,$$p' docs/devices.md; } > docs/devices.new
	mv docs/devices.new docs/devices.md

check-install: .venv/has-dev
	.ci/check-install

check-deploy: .venv/has-dev
	.ci/check-deploy

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("gridpact needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-all: pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing gridpact into .venv (about a minute, once)"
	$(BIN)/pip install --quiet --constraint requirements.lock --editable ".[all]"
	@touch $@

.venv/has-dev: pyproject.toml requirements.lock | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint requirements.lock --editable ".[all,dev]"
	@touch $@ .venv/has-all

# Needs Python 3.11 or later. To choose one: make install PYTHON=/path/to/python3
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$name && break; done)

BIN := .venv/bin
INSTALL := -m pip install --quiet --disable-pip-version-check --no-deps
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate $(ARGS)
# Tests and benchmarks run the environment's commands by name, too often to compile them each time.
ACTIVE := PYTHONDONTWRITEBYTECODE= PATH="$(CURDIR)/$(BIN):$$PATH"
PYTEST := $(ACTIVE) $(BIN)/python -m pytest --dist loadfile --no-loadscope-reorder
# More than there are cores, because tests with a broker mostly wait.
JOBS ?= 5

.PHONY: install demo lint lint-js docs quick test chaos bench lock
.NOTPARALLEL:

install: .venv/runtime.installed

demo: .venv/runtime.installed
	@exec $(BIN)/duos demo $(ARGS)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

lint-js: node_modules/.installed
	node_modules/.bin/eslint streams/web/static

# Builds the manual into site/. A broken link fails it.
docs: .venv/dev.installed
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

quick: lint
	$(PYTEST) -n auto -m "not broker and not browser" $(ARGS)

test: lint
	$(PYTEST) -n $(JOBS) $(ARGS)

chaos: .venv/dev.installed
	$(ACTIVE) $(BIN)/python -m tests.chaos $(ARGS)

bench: .venv/dev.installed .venv-quix/quix.installed
	$(ACTIVE) $(BIN)/python -m tests.benchmarks $(ARGS)

# Keeps the present pins where it can. To move them: make lock ARGS=--upgrade
lock:
	$(COMPILE) pyproject.toml --all-extras --excludes requirements/quix.in -o requirements/dev.txt
	$(COMPILE) pyproject.toml --constraints requirements/dev.txt -o requirements/runtime.txt
	$(COMPILE) requirements/quix.in -o requirements/quix.txt

# pip is the last thing that venv writes, so an interrupted run starts again.
.venv/bin/pip .venv-quix/bin/pip:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later was not found; set PYTHON" >&2; exit 1; }
	$(PYTHON) -m venv $(@:/bin/pip=)

.venv/runtime.installed .venv/dev.installed: .venv/%.installed: requirements/%.txt pyproject.toml | .venv/bin/pip
	@echo "Installing $< into .venv" >&2
	@$(BIN)/python $(INSTALL) --requirement $< --editable .
	@$(BIN)/python -m compileall -q models tariffs streams
	@touch $@ .venv/runtime.installed

node_modules/.installed: package.json
	npm install --silent --no-package-lock --ignore-scripts
	@touch $@

.venv-quix/quix.installed: requirements/quix.txt | .venv-quix/bin/pip
	@echo "Installing $< into .venv-quix" >&2
	@.venv-quix/bin/python $(INSTALL) --requirement $<
	@touch $@

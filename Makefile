PYTHON ?= python3
VENV ?= .venv
# These come from make's command line only, not from the environment.
ARGS =
NOTEBOOKS =
REF =
URL =
HUB = .venv-hub
PORT = 8000

# Containers often set this, and then every kernel would compile its libraries again.
unexport PYTHONDONTWRITEBYTECODE

BIN = $(VENV)/bin
PINS = pins.txt
READY = $(VENV)/.ready
INSTALL = $(BIN)/uv pip install --quiet --python $(BIN)/python
NEEDS_NODE = @command -v npm >/dev/null || { echo "This needs Node.js 20 or later, with npm. Install it from your system's packages."; exit 1; }
PROXY = configurable-http-proxy@5.3.0
COMPILE = $(BIN)/uv pip compile --quiet pyproject.toml --universal --python-version 3.11 --no-annotate \
	--custom-compile-command 'make pins'
# A notebook's cells share a kernel, so each file stays with one worker.
PYTEST = -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

.PHONY: help env lab edit test test-slow lint lint-js docs notebooks gallery bench hub-env hub bench-class binder-links pins test-newest test-oldest

help:
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/make \1: \2/p' Makefile

# uv is many times quicker, but does not read pip's settings; behind a mirror pip takes over.
$(READY): $(PINS) pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Name one, as in: make lab PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint $(PINS) uv
	$(INSTALL) --constraint $(PINS) -e '.[test,lint]' || $(BIN)/python -m pip install --constraint $(PINS) -e '.[test,lint]'
	$(BIN)/python -c 'import matplotlib.font_manager; from epiwidgets import *'
	touch $@

env: $(READY) ## create the environment from the pins

lab: env ## open the course in JupyterLab
	$(BIN)/python -m epiwidgets lab epiwidgets-lessons $(ARGS)

edit: env ## open the lessons' originals, for authors; then run make notebooks
	EPIWIDGETS_KEEP_WORK=0 $(BIN)/python -m epiwidgets lab notebooks $(ARGS)

test: env ## run the quick tests and validate the lessons; needs no browser and no network
	$(BIN)/python $(PYTEST)

# The browser tests use axe-core, and skip it if it is missing, unless they are required.
test-slow: env $(if $(filter 1,$(EPIWIDGETS_REQUIRE_BROWSER)),node_modules/.ready) ## run the browser and installation tests, and the long checks
	$(BIN)/python $(PYTEST) -m slow --dist load

lint: env lint-js ## run ruff, mypy and the JavaScript checks
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

node_modules/.ready: package.json package-lock.json
	$(NEEDS_NODE)
	npm ci
	touch $@

lint-js: node_modules/.ready ## run ESLint and TypeScript's checker on the widgets' JavaScript
	npm run --silent lint

# The site's tools get an environment of their own, so that `make lab` does not install them.
.venv-docs/.ready: $(PINS) pyproject.toml | env
	$(BIN)/python -m venv --clear .venv-docs
	$(BIN)/uv pip install --quiet --python .venv-docs/bin/python --constraint $(PINS) -e '.[docs]' \
		|| .venv-docs/bin/python -m pip install --constraint $(PINS) -e '.[docs]'
	touch $@

# Sphinx warns only about the pages that it reads again, so each build starts from nothing.
docs: .venv-docs/.ready ## build the manual as a site in build/site; any warning fails
	rm -rf build/site build/doctrees
	.venv-docs/bin/python -m sphinx --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html in a browser."

notebooks: env ## re-execute and clean the lessons, or only NOTEBOOKS=path
	$(BIN)/python scripts/refresh_notebooks.py $(NOTEBOOKS)
	$(BIN)/python scripts/claims_page.py

gallery: env ## take the README's screenshots and animation again
	$(BIN)/python scripts/gallery.py

bench: env ## measure speed beside the peers
	$(INSTALL) --constraint $(PINS) -r pyproject.toml --extra bench
	$(BIN)/python tests/benchmarks/run.py $(ARGS)

# Students cannot write to this environment, so its bytecode is compiled now; else every kernel would do it
# again. pip always compiles, and uv when asked. The package is a copy, so each call installs it afresh.
hub-env: ## install JupyterHub, its proxy and the course in .venv-hub, or in HUB=folder
	$(NEEDS_NODE)
	test -x $(HUB)/bin/pip || $(PYTHON) -m venv $(HUB)
	$(HUB)/bin/python -m pip install --quiet --constraint $(PINS) uv
	$(HUB)/bin/uv pip install --quiet --python $(HUB)/bin/python --compile-bytecode --constraint $(PINS) \
		--reinstall-package epiwidgets '.[hub]' || $(HUB)/bin/python -m pip install --constraint $(PINS) '.[hub]'
	npm install --global --prefix $(HUB) --ignore-scripts --no-fund --prefer-offline $(PROXY)

hub: hub-env ## start a demonstration JupyterHub on this machine only, at PORT=8000
	mkdir -p -m 700 .hub-demo
	cd .hub-demo && "$(abspath $(HUB))/bin/jupyterhub" --config ../hub/demo_config.py \
		--JupyterHub.bind_url=http://127.0.0.1:$(PORT)

bench-class: hub-env ## take 30 simulated students through lesson 1 on a real hub
	$(HUB)/bin/python tests/benchmarks/classroom.py $(ARGS)

binder-links: ## write the Binder links into README.md, from the git remote or URL=address
	$(PYTHON) scripts/binder_links.py $(if $(URL),'$(URL)') $(if $(REF),--ref '$(REF)')

pins: env ## pin the newest packages in pins.txt, and those that Binder needs in binder/requirements.txt
	$(COMPILE) --extra test --extra lint --extra docs --extra hub --extra binder --upgrade --output-file $(PINS)
	$(COMPILE) --extra binder --constraint $(PINS) --output-file binder/requirements.txt

test-newest: RESOLUTION = highest
test-newest: ## run the tests on the newest packages
test-oldest: RESOLUTION = lowest-direct
test-oldest: ## run the tests on the lower bounds of pyproject.toml
test-newest test-oldest: env
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-$@
	$(BIN)/uv pip install --quiet --python .venv-$@/bin/python --resolution $(RESOLUTION) -e '.[test]'
	.venv-$@/bin/python $(PYTEST) -m ''

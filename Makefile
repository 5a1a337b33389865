PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LAYERS = scenarios gateway scheduler channel base
# Editors, mypy and import-linter need the layers inside `beamcast`, so `links` lays that tree here.
TREE = build/linked
# pip is told not to compile every module; those in use are compiled once, on import.
unexport PYTHONDONTWRITEBYTECODE
INSTALL = $(BIN)/python -m pip install --quiet --no-compile
PYTEST = pytest -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: run test test-slow test-lowest links lint docs tutorial site benchmark

run: $(VENV)/.run links
	$(BIN)/beamcast run --out runs/default --force
	@$(BIN)/beamcast report runs/default

test: $(VENV)/.dev
	$(BIN)/python -m $(PYTEST) -m "not slow"

test-slow: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 -m slow

# The oldest version that pyproject.toml allows of each dependency, in an environment of its own.
test-lowest: $(BIN)/python
	$(INSTALL) uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --editable ".[dev]"
	build/lowest/bin/python -m $(PYTEST)

links:
	@rm -rf $(TREE)/beamcast && mkdir -p $(TREE)/beamcast
	@ln -s $(foreach path,$(wildcard beamcast/*) $(LAYERS),"$(CURDIR)/$(path)") $(TREE)/beamcast

lint: $(VENV)/.dev links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd $(TREE) && "$(abspath $(BIN))/mypy" --config-file ../../pyproject.toml
	cd $(TREE) && "$(abspath $(BIN))/lint-imports" --no-logo ../../pyproject.toml

docs: $(VENV)/.run
	$(BIN)/python docs/generate.py

tutorial: $(VENV)/.dev
	$(BIN)/python docs/notebook.py

# Always from nothing, since Sphinx does not repeat the warnings of a page that it has cached.
site: $(VENV)/.dev
	rm -rf build/site build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html"

benchmark: $(VENV)/.dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	touch $@ $(VENV)/.run

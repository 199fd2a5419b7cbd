PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test lint install results

demo: $(INSTALLED)
	$(BIN)/gridward demo

test: $(INSTALLED)
	$(BIN)/pytest -q -n 2

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Trains every policy, ships the best, and rewrites docs/results.md. It takes hours, and resumes.
results: $(INSTALLED)
	$(BIN)/gridward results --out runs/results --workers 2 --resume
	$(BIN)/python scripts/publish_results.py runs/results

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[dev]"
	touch $@

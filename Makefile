PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test test-quick test-oldest lint install results

demo: $(INSTALLED)
	$(BIN)/gridward demo

test: $(INSTALLED)
	$(BIN)/pytest -q -n 2

# Every task's released episodes and agents, and the env contract on `small`.
test-quick: $(INSTALLED)
	$(BIN)/pytest -q -n 2 tests/test_release.py tests/test_structure.py tests/test_samples.py \
		tests/envs/test_machinery.py tests/envs/test_contract.py \
		-k "(not test_contract or Small and not ppo and not picture) and not (named_agent and ranked)"

# The env contract under the oldest Gymnasium that we allow. `test` has the newest.
test-oldest: $(INSTALLED)
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --upgrade \
		--target .venv/oldest gymnasium==1.2.2
	PYTHONPATH=.venv/oldest $(BIN)/pytest -q -n 2 tests/envs/test_contract.py -k "Small and not picture"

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

PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
QUIETLY := --quiet --disable-pip-version-check
# These reach every dependency: the envs' contract, the readers, SB3, reports, datasets and the board.
OLDEST_TESTS := tests/envs/test_contract.py tests/envs/test_vector.py tests/grid/formats \
	tests/agents/test_sb3_models.py tests/test_release.py tests/test_samples.py tests/cli \
	-k "(not test_contract or Small and not ppo) and (not test_release or small and not fleet)"

.PHONY: demo test test-quick test-oldest test-libraries lint install results

demo: $(INSTALLED)
	$(BIN)/gridward demo

test: $(INSTALLED)
	$(BIN)/pytest -q -n 2

# Every task's released episodes and agents, and the env contract on `small`.
test-quick: $(INSTALLED)
	$(BIN)/pytest -q -n 2 tests/test_release.py tests/test_structure.py tests/test_samples.py \
		tests/envs/test_machinery.py tests/envs/test_contract.py \
		-k "(not test_contract or Small and not ppo and not picture) and not (named_agent and ranked)"

# Every dependency at its declared minimum, in an environment of its own. `test` has the newest.
# It has a cache of its own too, since two versions of numba would overwrite each other's.
test-oldest:
	$(PYTHON) -m venv .venv/oldest
	$(PYTHON) scripts/oldest_versions.py > .venv/oldest/versions.txt
	.venv/oldest/bin/pip install $(QUIETLY) -c constraints.txt -r .venv/oldest/versions.txt \
		-e . hypothesis psutil pytest pytest-xdist xlsxwriter
	NUMBA_CACHE_DIR=.venv/oldest/compiled .venv/oldest/bin/pytest -q -n 2 $(OLDEST_TESTS)

# TorchRL, Tianshou, RLlib and PyTorch Geometric, which `test` does not install.
test-libraries:
	$(PYTHON) -m venv .venv/libraries
	.venv/libraries/bin/pip install $(QUIETLY) -c constraints.txt \
		-e . hypothesis pytest "ray[rllib]" tianshou torch-geometric torchrl
	.venv/libraries/bin/pytest -q tests/libraries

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
	$(BIN)/pip install $(QUIETLY) -c constraints.txt -e ".[dev]"
	touch $@

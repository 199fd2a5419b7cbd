"""Print each dependency at the oldest version that we allow, for `make test-oldest`."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for_users = [each for name in extras if name != "dev" for each in extras[name]]
for requirement in project["dependencies"] + for_users:
    # torch stays as `constraints.txt` pins it, since its older builds on PyPI take gigabytes.
    if not requirement.startswith("torch>"):
        print(requirement.replace(">=", "=="))

"""Reading the tuned settings, which are data."""

import tomllib
from importlib.resources import files
from typing import Any

from gridward.agents.learned import ALGORITHMS


def tuned_settings(task: str, algo: str) -> dict[str, Any]:
    """The defaults, overridden by the task's own file. `arguments` are the algorithm's."""
    merged: dict[str, Any] = {}
    for name in ("default", task):
        path = files("gridward.train") / f"settings/{name}.toml"
        for key, value in (tomllib.loads(path.read_text()) if path.is_file() else {}).items():
            merged[key] = merged.get(key, {}) | value if isinstance(value, dict) else value
    shared = {key: value for key, value in merged.items() if key not in ALGORITHMS}
    return shared | {"arguments": merged[algo]}

"""Store what the installed Gridward does, for `tests/test_release.py` to hold later ones to.

Run it on a release, with the new folder that is to hold the result:

    python scripts/pin_release.py tests/samples/release-COMMIT
"""

import json
import sys
from pathlib import Path

import gridward
from gridward.files import write_atomically

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
import pins

# These stop on a clock, or take many seconds an episode, on any preset but `small`.
SLOW_AGENTS = {
    "patrol": {"z3", "timetable"},
    "outage": {"eda", "eda-threshold", "ga", "bpso", "cross-entropy"},
    "restoration": {"milp", "milp-voll", "milp-energy", "benders"},
}


def quick_agent_costs(task: dict) -> dict[str, list[float]]:
    """The costs of a task's quick agents, under keys such as `repair small mpc`."""
    costs = {}
    for preset in ("small", "ranked"):
        for agent in (each["name"] for each in task["agents"]):
            if preset != "small" and agent in SLOW_AGENTS.get(task["name"], ()):
                continue
            key = f"{task['name']} {preset} {agent}"
            try:
                costs[key] = pins.agent_costs(task["name"], preset, agent)
            except gridward.GridwardError as error:
                print(f"Left out {key}: {error}")
    return costs


def write_by_line(path: Path, document: dict) -> None:
    """Write JSON with one key to a line, and floats cut to nine digits to keep it small."""
    rounded = json.loads(json.dumps(document), parse_float=lambda text: float(f"{float(text):.9g}"))
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in rounded.items()]
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def main(folder: Path) -> None:
    if folder.exists():
        sys.exit(f"{folder} exists, and what a release did is never rewritten.")
    tasks = gridward.list_tasks()
    env_ids = [preset["env_id"] for task in tasks for preset in task["presets"]]
    write_by_line(folder / "episodes.json", {each: pins.describe_env(each) for each in env_ids})
    costs = {key: value for task in tasks for key, value in quick_agent_costs(task).items()}
    write_by_line(folder / "agents.json", costs)
    write_atomically(folder / "surface.txt", "\n".join(pins.surface()) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

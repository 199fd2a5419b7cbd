"""`list_tasks`: what there is to play, and with whom."""

from typing import Any

from gridward.baselines.lookup import baselines_of, names_of
from gridward.envs.registry import TASKS, make_case


def list_tasks() -> list[dict[str, Any]]:
    """Each task with its parameters' defaults, its presets and its agents."""
    listed = []
    for task in TASKS.values():
        default, named = make_case(task).problem.model_dump(mode="json"), names_of(task)
        presets = []
        for preset in task.presets:
            values = make_case(task, preset).problem.model_dump(mode="json")
            changes = {name: value for name, value in values.items() if value != default[name]}
            presets.append({"name": preset, "env_id": task.env_id(preset), "parameters": changes})
        agents = [
            {
                "name": baseline.name,
                "kind": baseline.kind,
                "aliases": [n for n, b in named.items() if b is baseline and n != baseline.name],
                "summary": baseline.summary,
            }
            for baseline in baselines_of(task)
        ]
        about = {"name": task.name, "summary": task.summary, "unit": task.unit}
        listed.append(about | {"parameters": default, "presets": presets, "agents": agents})
    return listed

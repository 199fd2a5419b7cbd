"""Steps per second: of each env, and of its peers."""

import warnings
from importlib.util import find_spec
from typing import Any

import gymnasium

from gridward.envs.registry import Task
from gridward.eval.report import Cell, Listing
from gridward.studies.speed.measures import (
    Section,
    Work,
    pandapower_calls,
    ranked_case,
    rates,
    stepping,
    uncached,
)

VECTOR_ENVS = 64
_CASES = {"ieee14": "case14", "ieee30": "case30", "ieee39": "case39", "ieee118": "case118"}
_CASES |= {"thesis118": "case118"}


def envs(tasks: list[Task], seconds: float) -> Section:
    count = VECTOR_ENVS if seconds >= 1 else 4
    rows: list[list[Cell]] = []
    for env_id in ["CartPole-v1", *(t.env_id(preset) for t in tasks for preset in t.presets)]:
        row: list[Cell] = [env_id]
        for make in (gymnasium.make, lambda name: gymnasium.make_vec(name, count)):
            both = [env for env in (make(env_id), uncached(make(env_id))) if env]
            row += [*rates(seconds / 3, *map(stepping, both)), None][:2]
        rows.append(row)
    columns = ("Env", "Single, warm", "Single, cold", f"{count} envs, warm", f"{count} envs, cold")
    note = (
        "Random actions on new episodes, resets included. Warm is as an env is made, and cold is "
        "with its caches of solved flows turned off, where it has any."
    )
    return Listing("Steps per second", dict.fromkeys(columns, ",.0f"), rows, note), []


def peers(tasks: list[Task], seconds: float) -> Section:
    users: dict[str, list[str]] = {}
    for task in tasks:
        grid = getattr(ranked_case(task).problem, "grid", None)
        if grid and grid.name in _CASES:
            users.setdefault(_CASES[grid.name], []).append(task.name)
    rows: list[list[Cell]] = []
    for case, names in users.items():
        for function, work in (("rundcpp", "DC flow"), ("rundcopp", "DC optimal flow")):
            [rate] = rates(seconds / 2, pandapower_calls(function, case))
            rows.append([f"pandapower {function}", case, work, rate, ", ".join(names)])
    if "case118" in users and find_spec("grid2op") and find_spec("lightsim2grid"):
        [rate] = rates(3 * seconds, _grid2op_steps())
        work = "AC flow, which is different work"
        rows.append(
            ["Grid2Op with LightSim2Grid", "118 buses", work, rate, ", ".join(users["case118"])]
        )
    columns = {"Peer": "", "Grid": "", "Work": "", "Per second": ",.0f", "Tasks on that grid": ""}
    return Listing("Peers", columns, rows), []


def _grid2op_steps() -> Work:
    import grid2op
    from lightsim2grid import LightSimBackend

    with warnings.catch_warnings(action="ignore"):
        # `test` takes the copy in the package, where another would be downloaded.
        env: Any = grid2op.make("l2rpn_wcci_2022", test=True, backend=LightSimBackend())
    nothing = env.action_space({})

    def episode() -> int:
        env.reset()
        steps = 1
        while not env.step(nothing)[2]:
            steps += 1
        return steps

    return episode

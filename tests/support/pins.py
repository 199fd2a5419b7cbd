"""What a release does, as plain data. `scripts/pin_release.py` stores it, and tests compare it.

Only public names are used here, so that the same code runs against any release.
"""

import dataclasses
import hashlib
import importlib
import inspect
import json
import random
import re

import gymnasium
import numpy as np
import typer
from gymnasium import spaces

import gridward

SEEDS = (0, 1, 2**127 + 5)
AGENT_EPISODES = 3
PUBLIC_MODULES = (
    "gridward",
    "gridward.grid",
    "gridward.hazards",
    "gridward.envs",
    "gridward.agents",
    "gridward.baselines",
    "gridward.baselines.patrol",
    "gridward.train",
    "gridward.eval",
    "gridward.eval.board",
)


def checksums(values):
    """For each column, a sum that weighs every step and row differently, so that order counts.

    Each sum comes with the same sum of absolute values, to which the tolerance is relative.
    """
    rows = np.asarray(values, dtype=float).reshape(-1, np.shape(values)[-1])
    weights = 1.5 + np.sin(np.arange(len(rows)))
    return np.c_[weights @ rows, weights @ np.abs(rows)].tolist()


def describe_spaces(env):
    tables = env.problem.observation_tables()
    return {
        "action": repr(env.action_space),
        "cost_scale": env.problem.cost_scale,
        "tables": {
            name: {
                "shape": list(box.shape),
                "dtype": str(box.dtype),
                "columns": list(tables[name].columns),
                "low": checksums(box.low),
                "high": checksums(box.high),
            }
            for name, box in env.observation_space.items()
        },
    }


def legal_action(space, mask, rng):
    """A random legal action. Unlike `space.sample`, this is the same in every library version."""

    def choose(flags):
        legal = np.flatnonzero(flags)
        return int(legal[int(rng.random() * len(legal))])

    if isinstance(space, spaces.Discrete):
        return choose(mask)
    if isinstance(space, spaces.MultiDiscrete):
        return np.array([choose(flags) for flags in mask])
    shares = np.array([rng.random() for _ in range(space.low.size)]).reshape(space.shape)
    # Actions near the lower bound change little, and so keep a cascade going for several steps.
    return (space.low + shares**8 * (space.high - space.low)).astype(space.dtype)


def describe_episode(env, seed):
    rng = random.Random(seed)
    observation, info = env.reset(seed=seed)
    observations = [observation]
    rewards = []
    masks = hashlib.sha256(env.action_masks().tobytes())
    done = False
    while not done:
        action = legal_action(env.action_space, info["action_mask"], rng)
        observation, reward, done, _, info = env.step(action)
        observations.append(observation)
        rewards.append([reward])
        masks.update(env.action_masks().tobytes())
    figures = {name: value for name, value in info.items() if not name.startswith("action_mask")}
    return {
        "steps": len(rewards),
        "masks": masks.hexdigest()[:16],
        "rewards": checksums(rewards),
        "info": figures,
        "observations": {
            name: checksums([each[name] for each in observations]) for name in observation
        },
    }


def describe_env(env_id):
    env = gymnasium.make(env_id)
    return {
        "spaces": describe_spaces(env),
        "episodes": [describe_episode(env, seed) for seed in SEEDS],
    }


def agent_costs(task, preset, agent):
    comparison = gridward.compare(task, preset, agents=[agent], episodes=AGENT_EPISODES)
    assert comparison.failures == []
    return comparison.agents[0].costs


def differences(pinned, found, place=""):
    """Where `found` departs from `pinned`. It may have keys that `pinned` lacks."""
    if isinstance(pinned, dict):
        missing = [f"{place}/{key} is missing" for key in pinned if key not in found]
        return missing + [
            difference
            for key in pinned
            if key in found
            for difference in differences(pinned[key], found[key], f"{place}/{key}")
        ]
    if isinstance(pinned, list) and len(pinned) == len(found):
        if len(pinned) == 2 and all(isinstance(each, float) for each in pinned):
            # Observations are float32, which holds about seven digits.
            close = np.allclose(found, pinned, rtol=0, atol=1e-5 * (1 + abs(pinned[1])))
            return [] if close else [f"{place} was {pinned}, and is {found}"]
        return [
            difference
            for index, pair in enumerate(zip(pinned, found, strict=True))
            for difference in differences(*pair, f"{place}/{index}")
        ]
    same = np.isclose(found, pinned, 1e-6, 1e-6) if isinstance(pinned, float) else found == pinned
    return [] if same else [f"{place} was {pinned}, and is {found}"]


def surface():
    """Facts that a user's program may rely on, one to a line. A release may only add to them."""
    facts = {*_python_facts(), *_task_facts(), *_route_facts()}
    from gridward.cli import app

    return sorted(facts | set(_command_facts("gridward", typer.main.get_command(app))))


def _python_facts():
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            path = f"{module.__name__}.{name}"
            yield path
            if inspect.isclass(value):
                yield from _class_facts(path, value)
            elif callable(value):
                yield from _signature_facts(path, value)


def _class_facts(path, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("gridward")]
    for base in cls.__mro__[1:]:
        if base not in ours and base.__module__ not in ("abc", "typing"):
            yield f"{path} is a {base.__name__}"
    if dataclasses.is_dataclass(cls):
        yield from (f"{path}.{field.name}" for field in dataclasses.fields(cls))
    for base in ours:
        for name, member in vars(base).items():
            if name.startswith("model_") or (name.startswith("_") and name != "__init__"):
                continue
            yield f"{path}.{name}"
            if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
                yield from _signature_facts(f"{path}.{name}", getattr(cls, name))


def _signature_facts(path, function):
    parameters = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    required = []
    for position, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{path} takes {parameter.kind.description} arguments"
            continue
        yield f"{path} takes {parameter.name}"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{path} takes {parameter.name} at position {position}"
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            default = re.sub(r"<function.*", "a function", repr(parameter.default))
            yield f"{path} has the default {parameter.name}={default}"
    yield f"{path} needs only ({', '.join(required)})"


def _task_facts():
    for task in gridward.list_tasks():
        name = task["name"]
        yield f"task {name} costs {task['unit']}"
        yield from (f"task {name} is listed with {key}" for key in task)
        for preset in task["presets"]:
            yield f"task {name} has the preset {preset['name']} as {preset['env_id']}"
            for key, value in preset["parameters"].items():
                yield f"task {name} on {preset['name']} has {key}={json.dumps(value)}"
        for key, value in task["parameters"].items():
            yield f"task {name} has the default {key}={json.dumps(value)}"
        for agent in task["agents"]:
            yield f"task {name} has the agent {agent['name']} of kind {agent['kind']}"
            for alias in {"rule", "reference", "bound"} & set(agent["aliases"]):
                yield f"task {name} has {agent['name']} as its {alias}"


def _command_facts(path, command):
    yield path
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for position, argument in enumerate(arguments):
        yield f"{path} takes {argument.name} at position {position}"
    for option in command.params:
        if option not in arguments:
            for flag in option.opts + option.secondary_opts:
                yield f"{path} {flag} has the default {option.default}"
    required = [each.opts[0] for each in command.params if each.required]
    yield f"{path} needs only ({', '.join(required)})"
    for name, child in getattr(command, "commands", {}).items():
        yield from _command_facts(f"{path} {name}", child)


def _route_facts():
    from fastapi import FastAPI

    from gridward.eval.board.server import api, pages

    for route in [*api.routes, *pages.routes]:
        yield from (f"route {method} {route.path}" for method in route.methods)
    app = FastAPI()
    app.include_router(api)
    for name, schema in app.openapi()["components"]["schemas"].items():
        if "ValidationError" not in name:
            yield from (f"message {name} has {field}" for field in schema["properties"])
    for name in ("Start", "Move"):
        required = app.openapi()["components"]["schemas"][name]["required"]
        yield f"message {name} needs only ({', '.join(required)})"

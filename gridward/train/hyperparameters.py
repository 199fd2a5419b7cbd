"""The settings of a run. Their tuned values are data, in `settings/`."""

import tomllib
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gridward.envs.problem import Chance, Count, explain
from gridward.envs.registry import Case, resolve_path
from gridward.errors import GridwardError, unknown

MAX_STEPS = 10**10
_DEFAULT_SETTINGS = "gridward.train:settings/default.toml"
_PPO_ARGUMENTS = (
    "n_steps",
    "batch_size",
    "n_epochs",
    "gamma",
    "gae_lambda",
    "ent_coef",
    "clip_range",
    "normalize_advantage",
)
# These are the settings that each algorithm's Stable-Baselines3 class is given.
ARGUMENTS = {
    "maskable-ppo": _PPO_ARGUMENTS,
    "group-ppo": _PPO_ARGUMENTS,  # It has its own loop, on MaskablePPO's networks.
    "ppo": _PPO_ARGUMENTS,
    "a2c": ("n_steps", "gamma", "gae_lambda", "ent_coef", "normalize_advantage"),
    "dqn": (
        "batch_size",
        "gamma",
        "buffer_size",
        "learning_starts",
        "gradient_steps",
        "target_update_interval",
        "exploration_fraction",
    ),
}
PositiveCount = Annotated[Count, Field(ge=1, le=10**7)]
Rate = Annotated[float, Field(gt=0, le=1)]


class Settings(BaseModel):
    """The limits of every training setting. `settings/default.toml` says what each means."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    steps: Count = Field(ge=0, le=MAX_STEPS)
    envs: Count = Field(ge=1, le=4096)
    checkpoints: PositiveCount
    validation_episodes: Count = Field(ge=1, le=20_000)
    yardstick: Literal["reference", "rule"]
    expected_cost: bool
    network: Literal["shared", "flat", "plain"]
    width: Count = Field(ge=1, le=2048)
    depth: Count = Field(ge=1, le=16)
    log_std: float = Field(ge=-10, le=2)
    learning_rate: Rate
    n_steps: Count = Field(ge=2, le=10**5)
    batch_size: Count = Field(ge=2, le=10**6)
    n_epochs: PositiveCount
    gamma: Chance
    gae_lambda: Chance
    ent_coef: float = Field(ge=0, le=10)
    clip_range: Rate
    normalize_advantage: bool
    group: Count = Field(ge=1, le=4096)
    buffer_size: PositiveCount
    learning_starts: PositiveCount
    gradient_steps: PositiveCount
    target_update_interval: PositiveCount
    exploration_fraction: Rate
    rounds: Count = Field(ge=1, le=1000)
    lessons: PositiveCount
    updates: PositiveCount
    lesson_batch: PositiveCount
    lesson_rate: Rate
    critic_share: Chance


def tuned_settings(
    case: Case, algo: str, teacher: str | None, changes: Mapping[str, Any]
) -> dict[str, Any]:
    """The defaults, then the task's own file, and last the user's `changes`.

    In each file, the top level is overridden by the algorithm's table, then by `imitation`, and
    then by `teachers.NAME`. An algorithm that the task's file was not tuned for takes only the
    defaults, and its validation. On a challenge, the table `challenge` stands for the task's file.
    """
    defaults = _read(_DEFAULT_SETTINGS)
    own = _read(case.task.training_settings) if case.task.training_settings else {}
    merged = _for_run(defaults, algo, teacher)
    if case.is_challenge:
        merged |= defaults["challenge"]
        own = own.get("challenge", {})
    if algo == own.get("algo"):
        merged |= _for_run(own, algo, teacher)
    else:
        merged |= {key: own[key] for key in ("validation_episodes", "yardstick") if key in own}
    for name in changes:
        if name not in Settings.model_fields:
            raise unknown("setting", name, Settings.model_fields)
    try:
        return Settings(**merged | dict(changes)).model_dump()
    except ValidationError as error:
        raise GridwardError(explain(error, Settings)) from None


def _read(place: str) -> dict[str, Any]:
    return tomllib.loads(resolve_path(place).read_text(encoding="utf-8"))


def _for_run(stored: Mapping[str, Any], algo: str, teacher: str | None) -> dict[str, Any]:
    """The settings of one file that apply to a run."""
    settings = {key: value for key, value in stored.items() if key in Settings.model_fields}
    settings |= stored.get(algo, {})
    if teacher:
        settings |= stored.get("imitation", {}) | stored.get("teachers", {}).get(teacher, {})
    return settings

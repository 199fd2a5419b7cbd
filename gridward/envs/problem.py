"""What every task's parameters have in common."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from gymnasium import spaces
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
)

from gridward.envs.observations import Observation, Table
from gridward.envs.parameters import allowed_range
from gridward.errors import GridwardError, unknown
from gridward.grid.catalogue import load_grid, stored_form
from gridward.grid.network import Grid
from gridward.hazards.climate import read_rates

ActionSpace = spaces.Discrete | spaces.MultiDiscrete | spaces.Box


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a whole number, not {value!r}")
    return value


def names_or_count(value: Any) -> Any:
    """Reads a parameter that is a number of branches, or their names in a list or one string."""
    if isinstance(value, str):
        return int(value) if value.isdecimal() else tuple(value.split(","))
    if isinstance(value, list | tuple):
        return tuple(map(str, value))
    if isinstance(value, bool) or not isinstance(value, int | np.integer | None):
        raise ValueError(f"must be a count or a list of names such as 3-4, not {value!r}")
    return value


def fit_branches(wanted: int | tuple[str, ...], grid: Grid) -> int | tuple[str, ...]:
    """A preset's branches on another grid: by name if it has them all, and else by their number."""
    if isinstance(wanted, tuple) and set(wanted) <= set(grid.branch_names):
        return wanted
    return min(wanted if isinstance(wanted, int) else len(wanted), len(grid.branches))


def _rates(value: Any) -> Any:
    """Reads monthly hurricane rates that are given as a file."""
    return read_rates(value) if isinstance(value, str | PathLike) else value


def pairs(value: Any) -> Any:
    """Reads a mapping as its items, which can be frozen."""
    return tuple(value.items()) if isinstance(value, dict) else value


GridField = Annotated[Grid, PlainValidator(load_grid), PlainSerializer(stored_form)]
Rates = Annotated[tuple[float, ...], BeforeValidator(_rates)]
Count = Annotated[int, BeforeValidator(_not_boolean)]
Chance = Annotated[float, Field(ge=0, le=1)]
Dollars = Annotated[float, Field(ge=0, le=1e12)]
DollarsByBus = Annotated[tuple[tuple[int, Dollars], ...], BeforeValidator(pairs)]


class Problem(BaseModel):
    """A task's frozen, validated parameters, and the spaces that follow from them.

    All of it is public knowledge. A subclass declares its parameters as fields, lists its presets,
    and defines the three abstract members.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_default=True, allow_inf_nan=False
    )
    presets: ClassVar[dict[str, dict[str, Any]]]

    @classmethod
    def from_preset(cls, preset: str, parameters: Mapping[str, Any]) -> Self:
        for name in parameters:
            if name not in cls.model_fields:
                raise unknown("parameter", name, cls.model_fields)
        values = {**cls.presets[preset], **parameters}
        if parameters.get("grid") is not None:
            usual = {name: field.default for name, field in cls.model_fields.items()}
            usual |= cls.presets[preset]
            try:
                values["grid"] = load_grid(parameters["grid"])
            except GridwardError as error:
                raise GridwardError(f"grid: {error}") from error
            if usual["grid"] and values["grid"] != load_grid(usual["grid"]):
                fitted = cls.on_another_grid(usual, values["grid"], set(parameters))
                values |= {name: value for name, value in fitted.items() if name not in parameters}
        try:
            return cls(**values)
        except ValidationError as error:
            raise GridwardError(explain(error, cls)) from None

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        """What to use on `grid` in place of a preset's values that suit only its own.

        The parameters that the user has `given` are kept, whatever this returns.
        """
        return {}

    @property
    @abstractmethod
    def cost_scale(self) -> float:
        """An episode's return is `-cost / cost_scale`."""

    @abstractmethod
    def observation_tables(self) -> dict[str, Table]:
        """The layout of an observation."""

    @abstractmethod
    def action_space(self) -> ActionSpace:
        """A new action space."""

    def observation_space(self) -> spaces.Dict:
        """A new observation space."""
        return spaces.Dict({name: table.space() for name, table in self._tables.items()})

    def decode(self, observation: Observation) -> dict[str, np.ndarray]:
        """An observation in real units, as arrays whose columns go by name."""
        return {name: table.decode(observation[name]) for name, table in self._tables.items()}

    @cached_property
    def _tables(self) -> dict[str, Table]:
        return self.observation_tables()

    def __eq__(self, other: object) -> bool:
        # pydantic's own comparison trips over cached arrays.
        fields = type(self).model_fields
        return type(other) is type(self) and all(
            getattr(self, name) == getattr(other, name) for name in fields
        )

    def __hash__(self) -> int:
        return hash(tuple(getattr(self, name) for name in type(self).model_fields))


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """One sentence per bad parameter, with its name and what it must be."""
    sentences: dict[object, str] = {}
    for fault in error.errors():
        name = fault["loc"][0] if fault["loc"] else None
        if fault["type"] == "value_error":
            reason = str(fault["ctx"]["error"])
        elif (
            "than" in fault["type"]
            and len(fault["loc"]) == 1
            and (span := allowed_range(model.model_fields[str(name)]))
        ):
            reason = f"must be {span}, not {fault['input']!r}"
        else:
            reason = f"{fault['msg'].replace('Input should', 'must')}, not {fault['input']!r}"
        sentences.setdefault(name, f"{name}: {reason}" if name else reason)
    return " ".join(sentence.rstrip(".") + "." for sentence in sentences.values())

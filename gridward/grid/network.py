"""The network model that every task shares."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from gridward.errors import GridwardError

_INTEGER = {"number", "from_bus", "to_bus", "bus", "min_up_h", "min_down_h"}
_BOOLEAN = {"is_transformer", "is_slack"}
_BRANCH_NAME = re.compile(r"\s*(\d+)\s*-\s*(\d+)\s*(?:#\s*(\d+))?\s*")


@dataclass(frozen=True, eq=False)
class _Table:
    """Columns of equal length, held as read-only arrays."""

    def __post_init__(self) -> None:
        for field in fields(self):
            kind = np.int64 if field.name in _INTEGER else bool if field.name in _BOOLEAN else float
            column = np.array(getattr(self, field.name), dtype=kind)
            column.flags.writeable = False
            object.__setattr__(self, field.name, column)

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __reduce__(self) -> tuple[type[Self], tuple[np.ndarray, ...]]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def to_dict(self) -> dict[str, list[Any]]:
        return {field.name: getattr(self, field.name).tolist() for field in fields(self)}


@dataclass(frozen=True, eq=False)
class Buses(_Table):
    """`number` is the user's own name for a bus. Every other table refers to buses by row."""

    number: np.ndarray
    base_kv: np.ndarray
    load_mw: np.ndarray
    load_mvar: np.ndarray
    shunt_mw: np.ndarray  # drawn at 1 p.u.
    shunt_mvar: np.ndarray  # injected at 1 p.u.
    min_voltage_pu: np.ndarray
    max_voltage_pu: np.ndarray
    x_km: np.ndarray
    y_km: np.ndarray


@dataclass(frozen=True, eq=False)
class Branches(_Table):
    """Lines and transformers, as pi sections with an ideal tap at the from end."""

    from_bus: np.ndarray
    to_bus: np.ndarray
    resistance_pu: np.ndarray
    reactance_pu: np.ndarray
    charging_pu: np.ndarray
    tap: np.ndarray
    shift_rad: np.ndarray
    rating_mw: np.ndarray
    length_km: np.ndarray
    is_transformer: np.ndarray


@dataclass(frozen=True, eq=False)
class Generators(_Table):
    """Every source of power, external grids included."""

    bus: np.ndarray
    dispatch_mw: np.ndarray
    min_mw: np.ndarray  # while it runs
    capacity_mw: np.ndarray
    price: np.ndarray  # $/MWh
    ramp_mw: np.ndarray  # per hour
    min_up_h: np.ndarray
    min_down_h: np.ndarray
    min_mvar: np.ndarray
    max_mvar: np.ndarray
    voltage_pu: np.ndarray  # 0 if it holds none
    is_slack: np.ndarray
    slack_angle_rad: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """An immutable power network. Get one from `load_grid`."""

    name: str
    base_mva: float
    buses: Buses
    branches: Branches
    generators: Generators
    notes: tuple[str, ...] = ()  # what was derived and not read
    source: str = ""  # what was read
    ignored: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Grid {self.name}: {len(self.buses)} buses, {len(self.branches)} branches>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @cached_property
    def fingerprint(self) -> str:
        """Of the name and the data, but not of how they were come by."""
        data = self.to_dict() | dict.fromkeys(("notes", "source", "ignored"))
        return hashlib.sha256(json.dumps(data).encode()).hexdigest()

    @cached_property
    def load_mw(self) -> float:
        """Total demand, to the watt."""
        return round(float(self.buses.load_mw.sum()), 6)

    @cached_property
    def susceptance_mw(self) -> np.ndarray:
        """DC flow on each branch per radian across it."""
        return self.base_mva / (self.branches.reactance_pu * self.branches.tap)

    @property
    def positions_km(self) -> np.ndarray:
        return np.column_stack([self.buses.x_km, self.buses.y_km])

    @cached_property
    def branch_names(self) -> tuple[str, ...]:
        """Names such as `42-49`, and `42-49#2` for a second circuit."""
        return tuple(f"{a}-{b}" + (f"#{n}" if n > 1 else "") for a, b, n in self._branch_rows)

    @cached_property
    def _branch_rows(self) -> dict[tuple[int, int, int], int]:
        number = self.buses.number
        ends = np.sort([number[self.branches.from_bus], number[self.branches.to_bus]], axis=0)
        circuits: Counter[tuple[int, int]] = Counter()
        rows = {}
        for row, (a, b) in enumerate(ends.T.tolist()):
            circuits[a, b] += 1
            rows[a, b, circuits[a, b]] = row
        return rows

    def bus_index(self, number: int) -> int:
        """The row of the bus that the user calls `number`."""
        known = self.buses.number
        if number not in known:
            raise GridwardError(
                f"{self.name} has no bus {number}: its numbers run from {known.min()} to "
                f"{known.max()}."
            )
        return int(np.argmax(known == number))

    def branch_index(self, name: str) -> int:
        """The row of a branch named by its ends, in either order."""
        match = _BRANCH_NAME.fullmatch(str(name))
        if not match:
            raise GridwardError(f"{name!r} is not a branch name such as 3-4 or 42-49#2.")
        a, b = sorted((int(match[1]), int(match[2])))
        key = (a, b, int(match[3] or 1))
        if key not in self._branch_rows:
            near = [
                n for n, k in zip(self.branch_names, self._branch_rows, strict=True) if a in k[:2]
            ]
            hint = f" Bus {a} has {', '.join(near)}." if near else ""
            raise GridwardError(f"{self.name} has no branch {name.strip()}.{hint}")
        return self._branch_rows[key]

    def outage(self, names: str | Iterable[str] = ()) -> np.ndarray:
        """A flag per branch, true for those named in a list or a comma-separated string."""
        listed = names.split(",") if isinstance(names, str) else names
        out = np.zeros(len(self.branches), dtype=bool)
        out[[self.branch_index(name) for name in listed if name != ""]] = True
        return out

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "base_mva": self.base_mva,
            "notes": list(self.notes),
            "source": self.source,
            "ignored": list(self.ignored),
            "buses": self.buses.to_dict(),
            "branches": self.branches.to_dict(),
            "generators": self.generators.to_dict(),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return cls(
            stored["name"],
            stored["base_mva"],
            Buses(**stored["buses"]),
            Branches(**stored["branches"]),
            Generators(**stored["generators"]),
            tuple(stored["notes"]),
            stored.get("source", ""),
            tuple(stored.get("ignored", ())),
        )

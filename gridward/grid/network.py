"""The network model that every task shares: a `Grid`, and its three tables.

A table holds one array per column, with one entry per bus, branch or generator. Per-unit values
(`_pu`) of impedance and admittance are on the grid's `base_mva`.
"""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from gridward.errors import GridwardError

_INTEGER_COLUMNS = {"number", "from_bus", "to_bus", "bus", "min_up_h", "min_down_h"}
_BOOLEAN_COLUMNS = {"is_transformer", "is_slack"}
_BRANCH_NAME = re.compile(r"\s*(?P<one>\d+)\s*-\s*(?P<other>\d+)\s*(?:#\s*(?P<circuit>\d+))?\s*")


def _column_type(name: str) -> type:
    if name in _INTEGER_COLUMNS:
        return np.int64
    return bool if name in _BOOLEAN_COLUMNS else float


@dataclass(frozen=True, eq=False)
class _Table:
    """Columns of equal length, each copied into a read-only array. `len` gives the rows."""

    def __post_init__(self) -> None:
        for field in fields(self):
            values = getattr(self, field.name)
            column: np.ndarray = np.array(values, dtype=_column_type(field.name))
            column.flags.writeable = False
            object.__setattr__(self, field.name, column)

    def __len__(self) -> int:
        first_column = getattr(self, fields(self)[0].name)
        return len(first_column)

    def __reduce__(self) -> tuple[type[Self], tuple[np.ndarray, ...]]:
        # A copy goes through the constructor, or its arrays would come back writeable.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def to_dict(self) -> dict[str, list[Any]]:
        """The columns by name, as plain lists."""
        return {field.name: getattr(self, field.name).tolist() for field in fields(self)}


@dataclass(frozen=True, eq=False)
class Buses(_Table):
    """The buses of a grid, with their loads and shunts.

    Attributes:
        number: The user's own number for the bus. The other tables refer to buses by row instead.
        base_kv: The nominal voltage, or 0 if the source states none.
        load_mw: The active power demand. Readers turn a negative load into a generator.
        load_mvar: The reactive power demand.
        shunt_mw: The active power that shunts draw at a voltage of 1 p.u.
        shunt_mvar: The reactive power that shunts inject at a voltage of 1 p.u.
        min_voltage_pu: The lowest voltage allowed.
        max_voltage_pu: The highest voltage allowed.
        x_km: The position on the map, eastwards.
        y_km: The position on the map, northwards.
    """

    number: np.ndarray
    base_kv: np.ndarray
    load_mw: np.ndarray
    load_mvar: np.ndarray
    shunt_mw: np.ndarray
    shunt_mvar: np.ndarray
    min_voltage_pu: np.ndarray
    max_voltage_pu: np.ndarray
    x_km: np.ndarray
    y_km: np.ndarray


@dataclass(frozen=True, eq=False)
class Branches(_Table):
    """Lines and transformers, each a pi section with an ideal tap at its from end.

    Attributes:
        from_bus: The row in `Buses` of the end from which flow is counted as positive.
        to_bus: The row in `Buses` of the other end.
        resistance_pu: The series resistance.
        reactance_pu: The series reactance.
        charging_pu: The total charging susceptance, half of which is at each end.
        tap: The off-nominal turns ratio, which is 1 for a line.
        shift_rad: The phase shift of the tap.
        rating_mw: The largest flow allowed in either direction.
        length_km: The length of the route.
        is_transformer: Whether it is a transformer.
    """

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
    """Every source of power, external grids included.

    Attributes:
        bus: The row in `Buses` of its bus.
        dispatch_mw: Its output in the case's own operating point.
        min_mw: Its lowest output while it runs.
        capacity_mw: Its highest output.
        price: The cost of its energy, in $/MWh.
        ramp_mw: The most that its output can change in one hour.
        min_up_h: The hours for which it must run once started.
        min_down_h: The hours for which it must stay off once stopped.
        min_mvar: Its lowest reactive output.
        max_mvar: Its highest reactive output.
        voltage_pu: Its voltage set point, or 0 if it holds none.
        is_slack: Whether it takes up the imbalance in a power flow.
        slack_angle_rad: The voltage angle of its bus, which is used only for a slack.
    """

    bus: np.ndarray
    dispatch_mw: np.ndarray
    min_mw: np.ndarray
    capacity_mw: np.ndarray
    price: np.ndarray
    ramp_mw: np.ndarray
    min_up_h: np.ndarray
    min_down_h: np.ndarray
    min_mvar: np.ndarray
    max_mvar: np.ndarray
    voltage_pu: np.ndarray
    is_slack: np.ndarray
    slack_angle_rad: np.ndarray


class _BranchKey(NamedTuple):
    """What identifies a branch to the user."""

    low_bus: int  # The lower of the numbers of its two buses.
    high_bus: int  # The higher of them.
    circuit: int  # Which of the parallel branches between them it is, counted from 1.

    @property
    def name(self) -> str:
        ends = f"{self.low_bus}-{self.high_bus}"
        return f"{ends}#{self.circuit}" if self.circuit > 1 else ends


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """An immutable power network. Get one from `load_grid`.

    Two grids are equal if their names and data are, and a grid can be a dictionary key.

    Attributes:
        name: The name that messages and reports use.
        base_mva: The base power of the per-unit values.
        buses: The buses, with their loads and shunts.
        branches: The lines and transformers.
        generators: Every source of power.
        notes: What was derived because the source lacks it, as sentences.
        source: What was read, as text.
        ignored: What the source holds that was left out, as sentences.

    Example:
        >>> from gridward import load_grid
        >>> grid = load_grid("ieee39")
        >>> float(grid.branches.rating_mw[grid.branch_index("1-2")])
        600.0
    """

    name: str
    base_mva: float
    buses: Buses
    branches: Branches
    generators: Generators
    notes: tuple[str, ...] = ()
    source: str = ""
    ignored: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Grid {self.name}: {len(self.buses)} buses, {len(self.branches)} branches>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 hash of the name and the data, leaving out `notes`, `source` and `ignored`."""
        data = self.to_dict() | {"notes": None, "source": None, "ignored": None}
        return hashlib.sha256(json.dumps(data).encode()).hexdigest()

    @cached_property
    def load_mw(self) -> float:
        """The total demand, rounded to the watt."""
        return round(float(self.buses.load_mw.sum()), 6)

    @cached_property
    def susceptance_mw(self) -> np.ndarray:
        """The DC flow on each branch per radian across it."""
        return self.base_mva / (self.branches.reactance_pu * self.branches.tap)

    @property
    def positions_km(self) -> np.ndarray:
        """The x and y of each bus, of shape (buses, 2)."""
        return np.column_stack([self.buses.x_km, self.buses.y_km])

    @cached_property
    def branch_names(self) -> tuple[str, ...]:
        """The name of each branch, such as `42-49`, or `42-49#2` for a second circuit."""
        return tuple(key.name for key in self._branch_rows)

    @cached_property
    def _branch_rows(self) -> dict[_BranchKey, int]:
        """The row of each branch by its key, in the order of the rows."""
        number = self.buses.number
        ends = np.sort([number[self.branches.from_bus], number[self.branches.to_bus]], axis=0)
        circuits: Counter[tuple[int, int]] = Counter()
        rows = {}
        for row, (low_bus, high_bus) in enumerate(ends.T.tolist()):
            circuits[low_bus, high_bus] += 1
            rows[_BranchKey(low_bus, high_bus, circuits[low_bus, high_bus])] = row
        return rows

    def bus_index(self, number: int) -> int:
        """Find a bus by the user's number for it.

        Args:
            number: An entry of `buses.number`.

        Returns:
            The bus's row in `buses`.

        Raises:
            GridwardError: If there is no such bus.
        """
        numbers = self.buses.number
        if number not in numbers:
            raise GridwardError(
                f"{self.name} has no bus {number}: its numbers run from {numbers.min()} to "
                f"{numbers.max()}."
            )
        return int(np.argmax(numbers == number))

    def branch_index(self, name: str) -> int:
        """Find a branch by its name.

        Args:
            name: The numbers of its buses in either order, such as `42-49`, or `42-49#2` for the
                second circuit between them.

        Returns:
            The branch's row in `branches`.

        Raises:
            GridwardError: If the name is malformed, or there is no such branch.
        """
        match = _BRANCH_NAME.fullmatch(str(name))
        if not match:
            raise GridwardError(f"{name!r} is not a branch name such as 3-4 or 42-49#2.")
        low_bus, high_bus = sorted((int(match["one"]), int(match["other"])))
        wanted = _BranchKey(low_bus, high_bus, int(match["circuit"] or 1))
        if wanted not in self._branch_rows:
            at_bus = [
                key.name for key in self._branch_rows if low_bus in (key.low_bus, key.high_bus)
            ]
            hint = f" Bus {low_bus} has {', '.join(at_bus)}." if at_bus else ""
            raise GridwardError(f"{self.name} has no branch {name.strip()}.{hint}")
        return self._branch_rows[wanted]

    def outage(self, names: str | Iterable[str] = ()) -> np.ndarray:
        """Make the `out` argument that `dc_flow` and the other flow functions take.

        Args:
            names: The branches that are out of service, as a list of names or as one
                comma-separated string.

        Returns:
            A flag per branch, true for those named.

        Raises:
            GridwardError: If a name is malformed, or there is no such branch.

        Example:
            >>> from gridward import load_grid
            >>> int(load_grid("ieee39").outage("3-4,16-19").sum())
            2
        """
        listed = names.split(",") if isinstance(names, str) else names
        rows = [self.branch_index(name) for name in listed if name != ""]
        out = np.zeros(len(self.branches), dtype=bool)
        out[rows] = True
        return out

    def to_dict(self) -> dict[str, Any]:
        """Convert the grid to plain values that can be saved as JSON.

        Returns:
            Every attribute by name, with each table as a dictionary of lists. `from_dict` and
            `load_grid` turn it back into an equal grid.
        """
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
        """Rebuild a grid that was saved. Nothing is checked or derived.

        Args:
            stored: What `to_dict` returned. It may lack `source` and `ignored`.

        Returns:
            The grid.
        """
        return cls(
            name=stored["name"],
            base_mva=stored["base_mva"],
            buses=Buses(**stored["buses"]),
            branches=Branches(**stored["branches"]),
            generators=Generators(**stored["generators"]),
            notes=tuple(stored["notes"]),
            source=stored.get("source", ""),
            ignored=tuple(stored.get("ignored", ())),
        )

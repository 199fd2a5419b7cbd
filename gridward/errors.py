"""The errors that users meet."""

import difflib
from collections.abc import Iterable
from importlib.util import find_spec


class GridwardError(ValueError):
    """Input that Gridward cannot use. The message names the cause."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> GridwardError:
    """An error for a name that is not among `choices`, suggesting the nearest one."""
    options = list(choices)
    nearest = difflib.get_close_matches(str(name), options, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return GridwardError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(options)}.")


def require_range(name: str, value: int, low: int, high: int) -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or not low <= value <= high:
        raise GridwardError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}.")


class MissingExtra(ImportError):
    """An optional dependency is absent. The message gives the install command."""


def missing_extra(package: str, extra: str) -> MissingExtra:
    return MissingExtra(
        f'This needs {package}. In your clone of Gridward, run: pip install ".[{extra}]"'
    )


def require_extra(extra: str, *packages: str) -> None:
    for package in packages:
        if find_spec(package) is None:
            raise missing_extra(package, extra)

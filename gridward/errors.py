"""The errors that users meet, and helpers that word the common ones alike."""

import difflib
from collections.abc import Iterable
from importlib.util import find_spec


class GridwardError(ValueError):
    """Input that Gridward cannot use. The message names the cause.

    Example:
        >>> import gridward
        >>> try:
        ...     gridward.load_grid("ieee39").outage("L3")
        ... except gridward.GridwardError as error:
        ...     print(error)
        'L3' is not a branch name such as 3-4 or 42-49#2.
    """


class UnknownParameter(GridwardError, TypeError):
    """A parameter that the task lacks. It is a `TypeError` too, as for any unknown keyword.

    Attributes:
        name: The parameter's name.
    """

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


class MissingExtra(ImportError):
    """An optional dependency is absent. The message gives the install command."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> GridwardError:
    """Make the error for a name that is not among the choices.

    Args:
        kind: What is being named, such as `task`.
        name: The name that was given.
        choices: The names that exist.

    Returns:
        An error for the caller to raise. It lists the choices, and suggests one if it is close.
    """
    options = list(choices)
    nearest = difflib.get_close_matches(str(name), options, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return GridwardError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(options)}.")


def require_range(name: str, value: int, low: int, high: int) -> None:
    """Check that an argument is a whole number within limits.

    Args:
        name: The argument's name, for the message.
        value: Its value. A NumPy integer passes, but a float or a boolean does not.
        low: The smallest value allowed.
        high: The largest value allowed.

    Raises:
        GridwardError: If it is not such a number.
    """
    is_integer = hasattr(value, "__index__") and not isinstance(value, bool)
    if not is_integer or not low <= value <= high:
        raise GridwardError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}.")


def missing_extra(package: str, extra: str) -> MissingExtra:
    """Make the error for an optional package that is not installed.

    Args:
        package: The package that is needed.
        extra: The extra of Gridward that installs it.

    Returns:
        An error for the caller to raise, which gives the install command.
    """
    return MissingExtra(
        f'This needs {package}. In your clone of Gridward, run: pip install ".[{extra}]"'
    )


def require_extra(extra: str, *packages: str) -> None:
    """Check that optional packages are installed, without importing them.

    Args:
        extra: The extra of Gridward that installs them.
        *packages: Their import names.

    Raises:
        MissingExtra: If one is absent.
    """
    for package in packages:
        if find_spec(package) is None:
            raise missing_extra(package, extra)

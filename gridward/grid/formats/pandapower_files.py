"""What the readers of pandapower's JSON and Excel files share.

pandapower's own readers import modules and open paths that a file names. So each file is checked
first, and pandapower is given only the tables and scalars that Gridward took from it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from gridward.errors import GridwardError
from gridward.grid.ac import quiet_pandapower
from gridward.grid.formats.pandapower_net import from_pandapower
from gridward.grid.network import Grid
from gridward.grid.pandapower_internals import Net

# Apart from its tables, these are the only entries of a network that are passed to pandapower.
SCALAR_ENTRIES = ("name", "sn_mva", "f_hz", "version", "format_version")
_MAX_QUOTED_CAUSE = 200  # An error message quotes at most this many characters.


@contextmanager
def explaining_errors(path: Path) -> Iterator[None]:
    """Keep pandapower quiet, and turn any failure into a `GridwardError` that names the file."""
    try:
        with quiet_pandapower():
            yield
    except GridwardError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:_MAX_QUOTED_CAUSE]
        raise GridwardError(f"Cannot read {path} as a pandapower network: {cause}") from error


def upgrade_and_convert(path: Path, net: Net, file_kind: str, scalars: dict[str, Any]) -> Grid:
    """Bring a network up to the format of the installed pandapower, and turn it into a `Grid`.

    Args:
        path: The file that it came from.
        net: The network, which is changed in place.
        file_kind: The words with which `Grid.source` begins, such as `A pandapower workbook`.
        scalars: Those of `SCALAR_ENTRIES` that the file states.

    Raises:
        GridwardError: If the file states no version, or the network cannot be modelled.
    """
    import pandapower

    if "version" not in scalars:
        raise GridwardError(f"{path} does not say which version of pandapower wrote it.")
    net.format_version = scalars.get("format_version", scalars["version"])
    pandapower.convert_format(net, drop_invalid_geodata=True)
    grid = from_pandapower(net, path.name)
    _, _, element_counts = grid.source.partition(":")
    return replace(grid, source=f"{file_kind} of version {scalars['version']}:{element_counts}")


def plain_scalar(value: Any) -> str | float:
    """A value as a Python string or number. Anything else becomes the empty string."""
    if hasattr(value, "item"):
        value = value.item()
    return value if isinstance(value, str | int | float) else ""


def is_input_table(name: str) -> bool:
    """Whether a table describes the network, and is neither private nor a power flow's result."""
    return not name.startswith(("_", "res_"))


def not_plain_data(path: Path, cause: str) -> GridwardError:
    """The error for a file that would have pandapower build an object or open another file."""
    return GridwardError(
        f"{path} is more than plain network data. {cause}. If you trust the file, load it with "
        "pandapower, empty that table, and save it again."
    )

"""Grid files. Each reader is imported only when a file needs it."""

from pathlib import Path
from pkgutil import resolve_name

from gridward.errors import GridwardError
from gridward.grid.network import Grid

READERS = {
    ".m": "matpower:read_m",
    ".mat": "matpower:read_mat",
    ".json": "pandapower_files:read_json",
    ".xlsx": "pandapower_files:read_excel",
}


def read_grid(path: Path) -> Grid:
    if not path.exists():
        raise GridwardError(f"There is no file or folder {path}.")
    reader = "csv_folder:read_folder" if path.is_dir() else READERS.get(path.suffix.lower())
    if reader is None:
        raise GridwardError(
            f"{path} is not a kind of grid that Gridward reads: a MATPOWER .m or .mat file, a "
            "pandapower .json or .xlsx file, or a folder of CSV tables."
        )
    return resolve_name(f"{__name__}.{reader}")(path)

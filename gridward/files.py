"""Writing files so that a crash loses nothing, and reading back the versioned ones."""

import csv
import io
import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gridward.errors import GridwardError

PathLike = str | os.PathLike[str]


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step, so that a reader finds the old content or the new."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise GridwardError(f"Cannot write {path}: {error.strerror}.") from error


def write_json(path: Path, document: Any) -> None:
    write_atomically(path, json.dumps(document, indent=2, allow_nan=False) + "\n")


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    write_atomically(path, csv_text(rows))


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Rows as CSV, marking text that a spreadsheet would otherwise run as a formula."""

    def inert(cell: object) -> object:
        risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{cell}" if risky else cell

    text = io.StringIO()
    csv.writer(text).writerows([inert(cell) for cell in row] for row in rows)
    return text.getvalue()


def read_versioned(path: Path, newest_format: int) -> dict[str, Any]:
    """Read one of Gridward's own JSON files, refusing a format that it does not know."""
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise GridwardError(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        raise GridwardError(f"{path} is not valid JSON: {error}.") from error
    check_format(path, document, newest_format)
    return document


def check_format(path: Path, document: Any, newest_format: int) -> None:
    version = document.get("format") if isinstance(document, dict) else None
    if not isinstance(version, int) or version < 1:
        raise GridwardError(f"{path} is not a Gridward file: it has no format number.")
    if version > newest_format:
        raise GridwardError(
            f"{path} has format {version}, and this Gridward reads up to {newest_format}. "
            "Upgrade Gridward."
        )


def claim(paths: Iterable[Path], overwrite: bool) -> None:
    """Check before long work that its outputs can be written, and would replace nothing unasked."""
    for path in paths:
        if path.is_dir():
            raise GridwardError(f"Cannot write {path}: it is a folder.")
        if path.exists() and not overwrite:
            raise GridwardError(f"{path} exists. Choose another place, or pass --overwrite.")
        parent = next(folder for folder in path.absolute().parents if folder.exists())
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise GridwardError(f"Cannot write {path}: {parent} is not a writable folder.")


def unused_folder(stem: Path) -> Path:
    """`stem`, or the first of `stem-2`, `stem-3` and so on that does not exist."""
    folder, number = stem, 1
    while folder.exists():
        number += 1
        folder = stem.with_name(f"{stem.name}-{number}")
    return folder

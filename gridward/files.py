"""Writing files so that a crash loses nothing, and reading back Gridward's versioned JSON."""

import csv
import io
import json
import os
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gridward.errors import GridwardError

PathLike = str | os.PathLike[str]

OWNER_ONLY = 0o600  # The mode of a file that holds secrets.
_RENAME_WAITS_SECONDS = (0.05, 0.1, 0.25, 0.5, 1.0)

# A spreadsheet may run a cell as a formula if it starts with one of these.
_FORMULA_PREFIXES = ("=", "+", "-", "@", "\t", "\r")


def write_atomically(path: Path, content: str | bytes, *, private: bool = False) -> None:
    """Replace a file in one step, so that a reader finds either the old content or the new.

    The content goes to a temporary file beside it, which is flushed to disk and then renamed.

    Args:
        path: The file. Any folders that it needs are made.
        content: What to write. Text is written as UTF-8.
        private: Whether only its owner may read it.

    Raises:
        GridwardError: If it cannot be written. The old file is then left as it was.
    """
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            if private:
                temporary.touch(OWNER_ONLY)
            with temporary.open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            replace_file(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise GridwardError(f"Cannot write {path}: {error.strerror}.") from error


def replace_file(source: Path, target: Path) -> None:
    """Rename `source` over `target`, waiting a little if another program has that open.

    Windows refuses such a rename, and a virus scanner or a reader holds a new file for a moment.
    """
    for seconds in _RENAME_WAITS_SECONDS:
        try:
            source.replace(target)
        except PermissionError:
            time.sleep(seconds)
        else:
            return
    source.replace(target)


def write_json(path: Path, document: Any) -> None:
    """Write indented JSON atomically.

    Args:
        path: The file.
        document: What to write.

    Raises:
        GridwardError: If the file cannot be written.
        ValueError: If the document holds NaN or an infinity, which JSON cannot express.
    """
    write_atomically(path, json.dumps(document, indent=2, allow_nan=False) + "\n")


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file atomically, as `csv_text` formats it.

    Args:
        path: The file.
        rows: The cells of each row, including any header.

    Raises:
        GridwardError: If the file cannot be written.
    """
    write_atomically(path, csv_text(rows))


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Format rows as CSV that is safe to open in a spreadsheet.

    Args:
        rows: The cells of each row, including any header.

    Returns:
        The text. A string that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    text = io.StringIO()
    csv.writer(text).writerows([_escape_formula(cell) for cell in row] for row in rows)
    return text.getvalue()


def _escape_formula(cell: object) -> object:
    looks_like_a_formula = isinstance(cell, str) and cell.startswith(_FORMULA_PREFIXES)
    return f"'{cell}" if looks_like_a_formula else cell


def read_versioned(path: Path, newest_format: int) -> dict[str, Any]:
    """Read one of Gridward's own JSON files.

    Args:
        path: The file.
        newest_format: The highest `format` number that the caller can read.

    Returns:
        The document.

    Raises:
        GridwardError: If the file cannot be read, is not JSON, or fails `check_format`.
    """
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise GridwardError(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        raise GridwardError(f"{path} is not valid JSON: {error}.") from error
    check_format(path, document, newest_format)
    return document


def check_format(path: Path, document: Any, newest_format: int) -> None:
    """Check that this release can read a stored document.

    Args:
        path: The file that it came from, for the message.
        document: Its content.
        newest_format: The highest `format` number that the caller can read.

    Raises:
        GridwardError: If it has no `format` number, or a higher one.
    """
    version = document.get("format") if isinstance(document, dict) else None
    if not isinstance(version, int) or version < 1:
        raise GridwardError(f"{path} is not a Gridward file: it has no format number.")
    if version > newest_format:
        raise GridwardError(
            f"{path} has format {version}, and this Gridward reads up to {newest_format}. "
            "Upgrade Gridward."
        )


def check_writable(paths: Iterable[Path], overwrite: bool) -> None:
    """Check before long work that its outputs can be written. Nothing is created or locked.

    Args:
        paths: The files that the work will write.
        overwrite: Whether they may exist already.

    Raises:
        GridwardError: If a path is a folder, exists and may not be overwritten, or does not lie
            under a writable folder.
    """
    for path in paths:
        if path.is_dir():
            raise GridwardError(f"Cannot write {path}: it is a folder.")
        if path.exists() and not overwrite:
            raise GridwardError(f"{path} exists. Choose another place, or pass --overwrite.")
        # Missing folders will be made, so the nearest one that exists must be writable.
        parent = next(folder for folder in path.absolute().parents if folder.exists())
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise GridwardError(f"Cannot write {path}: {parent} is not a writable folder.")


def unused_folder(stem: Path) -> Path:
    """Choose a name for a new folder, without making it.

    Args:
        stem: The preferred path.

    Returns:
        The first of `stem`, `stem-2`, `stem-3` and so on that does not exist.
    """
    folder = stem
    number = 1
    while folder.exists():
        number += 1
        folder = stem.with_name(f"{stem.name}-{number}")
    return folder

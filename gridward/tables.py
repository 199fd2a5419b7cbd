"""Reading text files and tables as people and spreadsheets save them."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gridward.errors import GridwardError
from gridward.files import PathLike

MAX_BYTES = 50_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand or one


def read_text(path: PathLike) -> str:
    """A file's text in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    try:
        with Path(path).open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise GridwardError(f"Cannot read {path}: {error.strerror}.") from error
    if len(content) > MAX_BYTES:
        raise GridwardError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB.")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise GridwardError(f"{path} starts as {encoding} text, and then is not.") from error
        text = content.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise GridwardError(f"{path} is not a text file. Save it as CSV.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_numbers(path: PathLike, columns: Sequence[str]) -> dict[str, np.ndarray]:
    """The named numeric columns of a CSV file.

    Headers match in any case and order, and may follow title rows. Fields may be separated by
    commas, semicolons, tabs or bars, and decimals marked by points or commas.
    """
    lines = read_text(path).split("\n")
    start, delimiter, places = _find_header(path, lines, columns)
    header = _fields(lines[start], delimiter)
    cells: list[tuple[int, str, str]] = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        row = _fields(line, delimiter)
        if not any(row) or row[0].startswith("#"):
            continue
        if any(row[len(header) :]):
            raise GridwardError(
                f"{path}, line {number}: there are more fields than headers. Are "
                "decimal commas unquoted?"
            )
        cells += [
            (number, name, row[k] if k < len(row) else "")
            for name, k in zip(columns, places, strict=True)
        ]
    if not cells:
        raise GridwardError(f"{path} has no rows under its header.")
    mark = _decimal_mark(path, cells, delimiter)
    values = []
    for number, name, cell in cells:
        plain = cell.replace(mark, ".")
        if not _NUMBER.fullmatch(plain) or not np.isfinite(float(plain)):
            raise GridwardError(
                f"{path}, line {number}: {name} is {cell!r}, which is not a number."
            )
        values.append(float(plain))
    return dict(zip(columns, np.reshape(values, (-1, len(columns))).T, strict=True))


def _fields(line: str, delimiter: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        row = [line]
    return [
        unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip() for cell in row
    ]


def _find_header(
    path: PathLike, lines: list[str], columns: Sequence[str]
) -> tuple[int, str, list[int]]:
    for start, line in enumerate(lines[:100]):
        for delimiter in ",;\t|":
            names = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in _fields(line, delimiter)]
            if set(columns) <= set(names):
                for name in columns:
                    if names.count(name) > 1:
                        raise GridwardError(f"{path} has two columns named {name}.")
                return start, delimiter, [names.index(name) for name in columns]
    raise GridwardError(f"{path} has no header row with the columns {', '.join(columns)}.")


def _decimal_mark(path: PathLike, cells: list[tuple[int, str, str]], delimiter: str) -> str:
    marked = {mark: [cell for cell in cells if mark in cell[2]] for mark in ".,"}
    if marked["."] and marked[","]:
        number, _, cell = min(marked.values(), key=len)[0]
        raise GridwardError(
            f"{path}, line {number}: {cell!r} is among numbers with both points and commas. Use "
            "one decimal mark, and no thousands separators."
        )
    mark = "," if marked[","] else "."
    # Spreadsheets pair semicolons with decimal commas, and commas with points.
    usual = {",": ".", ";": ","}.get(delimiter, ".")
    if (
        mark != usual
        and marked[mark]
        and all(_GROUPED.fullmatch(cell) for *_, cell in marked[mark])
    ):
        number, _, cell = marked[mark][0]
        raise GridwardError(
            f"{path}, line {number}: {cell!r} may have a decimal mark or a thousands separator. "
            f"Write it with {usual!r} or with neither."
        )
    return mark

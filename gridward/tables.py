"""Reading text files and tables as people and spreadsheets save them."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Mapping, Sequence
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
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand or one


def read_bytes(path: PathLike) -> bytes:
    try:
        with Path(path).open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise GridwardError(f"Cannot read {path}: {error.strerror}.") from error
    if len(content) > MAX_BYTES:
        raise GridwardError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB.")
    return content


def read_text(path: PathLike) -> str:
    """A file's text in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    content = read_bytes(path)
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
        raise GridwardError(f"{path} is not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def header_name(cell: object) -> str:
    """A header as the code spells it: `Load (MW)` is `load_mw`."""
    return re.sub(r"[\s()\[\]-]+", " ", str(cell).lower()).strip().replace(" ", "_")


class Sheet:
    """A CSV file with a header row that has the `required` columns, or `aliases` of them.

    Headers match in any case and order, and may follow title rows. Fields may be separated by
    commas, semicolons, tabs or bars, and decimals marked by points or commas.
    """

    def __init__(
        self, path: PathLike, required: Sequence[str], aliases: Mapping[str, str] | None = None
    ) -> None:
        self._path, self._required, lines = path, required, read_text(path).split("\n")
        start, self._delimiter, self.names = _find_header(path, lines, required, aliases or {})
        self._rows = []
        for number, line in enumerate(lines[start + 1 :], start + 2):
            row = _fields(line, self._delimiter)
            if any(row[len(self.names) :]) and not row[0].startswith("#"):
                raise GridwardError(
                    f"{path}, line {number}: there are more fields than headers. Are decimal "
                    "commas unquoted?"
                )
            if any(row) and not row[0].startswith("#"):
                self._rows.append((number, row + [""] * (len(self.names) - len(row))))
        if not self._rows:
            raise GridwardError(f"{path} has no rows under its header.")

    def numbers(
        self, columns: Sequence[str], words: Mapping[str, Mapping[str, int]] | None = None
    ) -> dict[str, np.ndarray]:
        """These columns. An empty cell is NaN, unless its column is required.

        `words` gives a column the words that may stand for numbers.
        """
        path, places = self._path, {name: self.names.index(name) for name in columns}
        for name in columns:
            twins = [k for k, other in enumerate(self.names) if other == name]
            if any(len({row[k].removesuffix(".0") for k in twins}) > 1 for _, row in self._rows):
                raise GridwardError(f"{path} has two columns named {name}, and they differ.")
        cells = [(number, name, row[k]) for number, row in self._rows for name, k in places.items()]
        mark, values = _decimal_mark(path, cells, self._delimiter), []
        for number, name, cell in cells:
            plain = str((words or {}).get(name, {}).get(cell.lower(), cell)).replace(mark, ".")
            if not plain and name not in self._required:
                values.append(np.nan)
            elif _NUMBER.fullmatch(plain) and np.isfinite(float(plain)):
                values.append(float(plain))
            else:
                raise GridwardError(
                    f"{path}, line {number}: {name} is {cell!r}, which is not a number."
                )
        return dict(zip(places, np.reshape(values, (-1, len(places))).T, strict=True))


def read_numbers(path: PathLike, columns: Sequence[str]) -> dict[str, np.ndarray]:
    """The named numeric columns of a CSV file, which must all be there and full."""
    return Sheet(path, columns).numbers(columns)


def _fields(line: str, delimiter: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        row = [line]
    return [
        unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip() for cell in row
    ]


def _find_header(
    path: PathLike, lines: list[str], columns: Sequence[str], aliases: Mapping[str, str]
) -> tuple[int, str, list[str]]:
    nearest: set[str] = set()
    for start, line in enumerate(lines[:100]):
        for delimiter in ",;\t|":
            names = [aliases.get(n, n) for n in map(header_name, _fields(line, delimiter))]
            if set(columns) <= set(names):
                return start, delimiter, names
            nearest = max(nearest, set(columns) & set(names), key=len)
    lacking = ", ".join(name for name in columns if name not in nearest)
    hint = f" The nearest lacks {lacking}." if nearest else ""
    raise GridwardError(f"{path} has no header row with the columns {', '.join(columns)}.{hint}")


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
    if mark != usual and marked[mark] and all(GROUPED.fullmatch(cell) for *_, cell in marked[mark]):
        number, _, cell = marked[mark][0]
        raise GridwardError(
            f"{path}, line {number}: {cell!r} may have a decimal mark or a thousands separator. "
            f"Write it with {usual!r} or with neither."
        )
    return mark

"""Reading numbers from CSV files, however people and spreadsheets saved them.

The delimiter and the decimal mark are worked out from the file. A number that could be read in
two ways is refused, and never guessed at.
"""

import csv
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridward.errors import GridwardError
from gridward.files import PathLike
from gridward.text_files import read_text

DECIMAL_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# The mark in a number such as 1,234 may be a decimal mark or a thousands separator.
AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DELIMITERS = ",;\t|"
# A line that starts with `#` is a comment, unless that begins a spreadsheet's error value.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")
_HEADER_SEARCH_LINES = 100


class MissingHeader(GridwardError):
    """No row of a CSV file names all the columns that are needed."""


class Header(NamedTuple):
    """The row of a CSV file that names its columns."""

    line: int  # Its line in the file, counted from 1.
    delimiter: str  # The character that separates its fields, and so those of every row.
    names: list[str]  # The name of each column, after `header_name` and the aliases.


class _Row(NamedTuple):
    line: int  # Its line in the file, counted from 1.
    fields: list[str]  # There is at least one for each header.


class _Cell(NamedTuple):
    line: int  # Its line in the file, counted from 1.
    column: str  # The name of its column.
    text: str


def header_name(cell: object) -> str:
    """Spell a header as the code does.

    Args:
        cell: The header as it was written.

    Returns:
        It in lower case, with an underscore in place of spaces, hyphens and brackets.

    Example:
        >>> header_name("Load (MW)")
        'load_mw'
    """
    words = re.sub(r"[\s()\[\]-]+", " ", str(cell).lower()).strip()
    return words.replace(" ", "_")


class CsvTable:
    """A CSV file with a header row.

    Headers match in any case and order, and may follow title rows. Fields may be separated by
    commas, semicolons, tabs or bars, and decimals marked by points or commas. Blank rows, and rows
    that start with `#`, are skipped.

    Args:
        path: The file.
        required: The columns that it must have. The header is the first row with all of them.
        aliases: Other headers that are accepted, each with the name that it stands for.
        may_be_empty: Whether to accept a header with no rows under it.

    Attributes:
        names: The name of each column, in the file's order.

    Raises:
        GridwardError: If the file cannot be read, has no such header or no rows, or has a row
            with more fields than there are headers.
    """

    def __init__(
        self,
        path: PathLike,
        required: Sequence[str],
        aliases: Mapping[str, str] | None = None,
        may_be_empty: bool = False,
    ) -> None:
        lines = read_text(path).split("\n")
        header = find_header(path, lines, required, aliases or {})
        self.names = header.names
        self._path = path
        self._required = required
        self._delimiter = header.delimiter
        self._rows = _rows_under_header(path, lines, header)
        if not self._rows and not may_be_empty:
            raise GridwardError(f"{path} has no rows under its header.")

    def numbers(
        self, columns: Sequence[str], words: Mapping[str, Mapping[str, int]] | None = None
    ) -> dict[str, np.ndarray]:
        """Read some columns as numbers.

        Args:
            columns: Which of `names` to read.
            words: For any column, the lower-case words that may stand for numbers in it, such as
                `{"in_service": {"yes": 1, "no": 0}}`.

        Returns:
            An array of floats for each column. An empty cell is NaN.

        Raises:
            GridwardError: If a cell is not a finite number, a required column has an empty cell,
                the decimal mark is unclear, or two columns of one name differ.
        """
        positions = {name: self.names.index(name) for name in columns}
        for name in columns:
            self._check_duplicates_agree(name)
        cells = [
            _Cell(row.line, name, row.fields[position])
            for row in self._rows
            for name, position in positions.items()
        ]
        decimal_mark = _decimal_mark(self._path, cells, self._delimiter)
        words = words or {}
        values = [self._number(cell, decimal_mark, words.get(cell.column, {})) for cell in cells]
        by_column = np.reshape(values, (-1, len(positions))).T
        return dict(zip(positions, by_column, strict=True))

    def texts(self, column: str) -> dict[int, str]:
        """Read one column as text.

        Args:
            column: Which of `names` to read.

        Returns:
            Each row's cell, by its line in the file.

        Raises:
            GridwardError: If two columns of that name differ.
        """
        self._check_duplicates_agree(column)
        position = self.names.index(column)
        return {row.line: row.fields[position] for row in self._rows}

    def _check_duplicates_agree(self, name: str) -> None:
        """Several columns may have one name, if they hold the same values."""
        positions = [position for position, other in enumerate(self.names) if other == name]
        for row in self._rows:
            if len({row.fields[position].removesuffix(".0") for position in positions}) > 1:
                raise GridwardError(f"{self._path} has two columns named {name}, and they differ.")

    def _number(self, cell: _Cell, decimal_mark: str, words: Mapping[str, int]) -> float:
        text = str(words.get(cell.text.lower(), cell.text)).replace(decimal_mark, ".")
        if not text and cell.column not in self._required:
            return np.nan
        if DECIMAL_NUMBER.fullmatch(text) and np.isfinite(float(text)):
            return float(text)
        raise GridwardError(
            f"{self._path}, line {cell.line}: {cell.column} is {cell.text!r}, which is not a "
            "number."
        )


def read_numbers(path: PathLike, columns: Sequence[str]) -> dict[str, np.ndarray]:
    """Read numeric columns from a CSV file, as `CsvTable` does.

    Args:
        path: The file.
        columns: The names of the columns, which must all be there and have no empty cell.

    Returns:
        An array of floats for each column.

    Raises:
        GridwardError: If the file cannot be read, lacks a column, or has a cell that is not
            clearly a number.
    """
    return CsvTable(path, columns).numbers(columns)


def split_fields(line: str, delimiter: str) -> list[str]:
    """A line's fields, with typographic characters such as a true minus sign made plain."""
    try:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        fields = [line]
    return [
        unicodedata.normalize("NFKC", field).replace("\N{MINUS SIGN}", "-").strip()
        for field in fields
    ]


def find_header(
    path: PathLike, lines: list[str], required: Sequence[str], aliases: Mapping[str, str]
) -> Header:
    """The first line that has all the required columns when it is split at some delimiter."""
    best_match: set[str] = set()
    for number, line in enumerate(lines[:_HEADER_SEARCH_LINES], 1):
        for delimiter in _DELIMITERS:
            written = [header_name(field) for field in split_fields(line, delimiter)]
            names = [aliases.get(name, name) for name in written]
            if set(required) <= set(names):
                return Header(number, delimiter, names)
            best_match = max(best_match, set(required) & set(names), key=len)
    lacking = ", ".join(name for name in required if name not in best_match)
    hint = f" The nearest lacks {lacking}." if best_match else ""
    raise MissingHeader(f"{path} has no header row with the columns {', '.join(required)}.{hint}")


def _rows_under_header(path: PathLike, lines: list[str], header: Header) -> list[_Row]:
    """The rows that hold data. A short row is padded with empty fields."""
    width = len(header.names)
    rows = []
    for number, line in enumerate(lines[header.line :], header.line + 1):
        fields = split_fields(line, header.delimiter)
        if not any(fields) or _COMMENT.match(fields[0]):
            continue
        if any(fields[width:]):
            raise GridwardError(
                f"{path}, line {number}: there are more fields than headers. Are decimal "
                "commas unquoted?"
            )
        padding = [""] * (width - len(fields))
        rows.append(_Row(number, fields + padding))
    return rows


def _decimal_mark(path: PathLike, cells: list[_Cell], delimiter: str) -> str:
    """Whether these cells mark decimals with a point or with a comma."""
    with_point = [cell for cell in cells if "." in cell.text]
    with_comma = [cell for cell in cells if "," in cell.text]
    if with_point and with_comma:
        odd_one = min(with_point, with_comma, key=len)[0]
        raise GridwardError(
            f"{path}, line {odd_one.line}: {odd_one.text!r} is among numbers with both points and "
            "commas. Use one decimal mark, and no thousands separators."
        )
    mark = "," if with_comma else "."
    marked = with_comma or with_point
    # Spreadsheets pair semicolons with decimal commas, and commas with points. The other mark is
    # accepted only if some cell shows that it is not a thousands separator.
    usual_mark = "," if delimiter == ";" else "."
    all_ambiguous = all(AMBIGUOUS_NUMBER.fullmatch(cell.text) for cell in marked)
    if marked and mark != usual_mark and all_ambiguous:
        first = marked[0]
        raise GridwardError(
            f"{path}, line {first.line}: {first.text!r} may have a decimal mark or a thousands "
            f"separator. Write it with {usual_mark!r} or with neither."
        )
    return mark

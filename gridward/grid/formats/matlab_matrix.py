"""Reading a MATLAB matrix whose cells are numbers, or plain arithmetic such as `0.2/2`."""

import re
from typing import Any

import numpy as np

from gridward.grid.formats.matlab_arithmetic import NUMBER, evaluate

_PLAIN_NUMBER = re.compile(rf"[+-]?(?:{NUMBER}|[Ii]nf|NaN|nan)")
_OPERATOR_ENDINGS = ("+", "-", "*", "/", "^")
# A word that starts so continues the cell before it. So `1 - 2` is one cell, and `1 -2` is two.
_CONTINUATION = re.compile(r"\.?[*/^]|[+-]$")
_MAX_QUOTED_CELL = 20  # An error message quotes at most this many characters.


def parse_matrix(body: str, variables: dict[str, Any]) -> np.ndarray:
    """Read the text between a matrix's square brackets.

    Args:
        body: The text, without comments.
        variables: The values by name, which cells may use.

    Raises:
        ValueError: If a cell is not understood, or the rows differ in length.
    """
    from matpowercaseframes.reader import parse_file

    rows = [cells for row in re.split(r"[;\n]", body) if (cells := _split_cells(row))]
    lines = []
    for number, cells in enumerate(rows, 1):
        lines.append(" ".join(_as_plain_number(cell, number, variables) for cell in cells))
        if len(cells) != len(rows[0]):
            raise ValueError(f"row {number} has {len(cells)} entries, and row 1 has {len(rows[0])}")
    # The parser of matpowercaseframes needs one row to a line, with spaces between the numbers.
    table = "\n".join(lines)
    return np.array(parse_file("table", f"mpc.table = [\n{table}\n];"), dtype=float, ndmin=2)


def _split_cells(row: str) -> list[str]:
    """Split a row as MATLAB does: at commas and spaces, unless they are within an expression."""
    cells: list[list[str]] = []
    depth = 0
    previous = ","
    for word in row.replace(",", " , ").split():
        continues = previous.endswith(_OPERATOR_ENDINGS) or _CONTINUATION.match(word)
        if depth > 0 or (continues and "," not in (previous, word)):
            cells[-1].append(word)
        elif word != ",":
            cells.append([word])
        depth += word.count("(") - word.count(")")
        previous = word
    return [" ".join(words) for words in cells]


def _as_plain_number(cell: str, row_number: int, variables: dict[str, Any]) -> str:
    if _PLAIN_NUMBER.fullmatch(cell):
        return cell
    place = f"{cell[:_MAX_QUOTED_CELL]!r} in row {row_number}"
    try:
        with np.errstate(all="raise"):
            value = evaluate(cell, variables)
    except (ValueError, IndexError, FloatingPointError) as error:
        raise ValueError(f"{place} is not a plain number or plain arithmetic: {error}") from None
    if value.size != 1:
        raise ValueError(f"{place} is not a plain number, but a table")
    return repr(value.item())

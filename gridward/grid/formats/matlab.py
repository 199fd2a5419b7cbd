"""The little MATLAB that MATPOWER cases use: tables, and arithmetic that rescales their columns.

Nothing is run, and any other statement is refused, since skipping it could misread the case.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridward.errors import GridwardError

# The names that idx_bus, idx_brch, idx_gen and idx_cost return, with their values, in order.
_RETURNED = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P "
        "LAM_Q MU_VMAX MU_VMIN",
        (1, 2, 3, 4, *range(1, 18)),
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF "
        "MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN PC1 "
        "PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        (*range(1, 11), *range(22, 26), *range(11, 22)),
    ),
    "idx_cost": ("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", (1, 2, 1, 2, 3, 4, 5)),
}
_FUNCTIONS: dict[str, Any] = {"acos": np.arccos, "asin": np.arcsin, "atan": np.arctan}
_FUNCTIONS |= {name: getattr(np, name) for name in ("abs", "sqrt", "sin", "cos", "tan")}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_NUMBER = r"(?:\d+\.(?![*/^])\d*|\.\d+|\d+)(?:[eE][+-]?\d+)?"
_CELL = re.compile(rf"[+-]?(?:{_NUMBER}|[Ii]nf|NaN|nan)")
_TOKEN = re.compile(rf"{_NUMBER}|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S")
_PIECE = re.compile(
    r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|[%#][^\n]*|\.\.\.[^\n]*\n?|[^'"%#.\[\]{}();,\n]+|.""",
    re.DOTALL,
)
_FIELD = re.compile(r"(\w+)\.([\w.]+)\s*=\s*(?:\[(.*)\]|\{.*\}|'(.*)'|\"(.*)\")", re.DOTALL)
USED_TABLES = ("bus", "branch", "gen", "gencost", "dcline")


def read_case(name: str, text: str) -> tuple[dict[str, Any], int]:
    """The fields of the case's struct, and how many statements changed its tables."""
    known: dict[str, Any] = {"pi": np.full((1, 1), np.pi)}
    struct, changes, opened = "mpc", 0, False
    for line, statement in _statements(name, text):
        try:
            if header := re.fullmatch(
                r"function\s+\[?\s*(\w+)\s*\]?\s*=\s*[\w.-]+\s*(\(\s*\))?", statement
            ):
                if opened:
                    raise ValueError("a second function")
                struct, opened = header[1], True
            elif statement in ("return", "end", "endfunction"):
                break
            elif statement == "define_constants":
                for names, values in _RETURNED.values():
                    known |= _scalars(names.split(), values)
            elif call := re.fullmatch(
                r"\[([\w\s,~]*)\]\s*=\s*(idx_(?:bus|brch|gen|cost))(\(\))?", statement
            ):
                known |= _scalars(re.findall(r"\w+|~", call[1]), _RETURNED[call[2]][1])
            elif (field := _FIELD.fullmatch(statement)) and field[1] == struct:
                used = field[2] in USED_TABLES or field[2] == "baseMVA"
                if used and field[3] is None:
                    raise ValueError("not a table of numbers")
                known[f"{struct}.{field[2]}"] = _table(field[3]) if used else field[4] or field[5]
            else:
                with np.errstate(all="raise"):
                    changes += _Statement(statement, known).apply()
        except (ValueError, IndexError, FloatingPointError, RecursionError) as error:
            shown = " ".join(statement.split())[:70]
            raise GridwardError(
                f"{name}, line {line}: cannot apply `{shown}`: {error}. In MATPOWER, load the case "
                "and write it again with savecase."
            ) from None
    prefix = f"{struct}."
    return {k.removeprefix(prefix): v for k, v in known.items() if k.startswith(prefix)}, changes


def _statements(name: str, text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it starts."""
    lines, hidden = text.split("\n"), 0
    for k, row in enumerate(lines):  # block comments, which nest
        hidden += row.strip() == "%{"
        lines[k], hidden = "" if hidden else row, max(hidden - (row.strip() == "%}"), 0)
    pieces: list[str] = []
    depth, line, first = 0, 1, 1
    for piece in _PIECE.findall("\n".join(lines) + "\n"):
        if piece in ";,\n" and not depth:
            if pieces:
                yield first, "".join(pieces).strip()
            pieces = []
        elif piece[0] not in "%#" and (pieces or piece.strip()):
            first = first if pieces else line
            pieces.append(" " if piece.startswith("...") else piece)
            depth += (piece in "[{(") - (piece in "]})")
        line += piece.count("\n")
    if pieces:
        raise GridwardError(
            f"{name}, line {first}: a bracket is never closed. Is the file cut short?"
        )


def _table(body: str) -> np.ndarray:
    from matpowercaseframes.reader import parse_file

    rows = [cells for row in re.split(r"[;\n]", body) if (cells := row.replace(",", " ").split())]
    for k, cells in enumerate(rows, 1):
        for cell in cells:
            if not _CELL.fullmatch(cell):
                raise ValueError(f"{cell[:20]!r} in row {k} is not a plain number")
        if len(cells) != len(rows[0]):
            raise ValueError(f"row {k} has {len(cells)} entries, and row 1 has {len(rows[0])}")
    # Its parser takes one row a line, with blanks between the numbers.
    tidy = "\n".join(map(" ".join, rows))
    return np.array(parse_file("table", f"mpc.table = [\n{tidy}\n];"), dtype=float, ndmin=2)


def _scalars(names: list[str], values: tuple[int, ...]) -> dict[str, np.ndarray]:
    return {name: np.full((1, 1), float(v)) for name, v in zip(names, values, strict=False)}


class _Statement:
    """`name = expression` or `name(rows, columns) = expression`. Every value is a matrix."""

    def __init__(self, text: str, known: dict[str, Any]) -> None:
        self._tokens, self._known = ["", *reversed(_TOKEN.findall(text))], known

    def apply(self) -> bool:
        """Whether it changed part of a table."""
        name = self._tokens.pop()
        if name in ("if", "for", "while", "switch", "function") or not name[0].isalpha():
            raise ValueError("only assignments are understood")
        place = self._place(self._lookup(name)) if self._take("(") else None
        self._expect("=")
        value = self._sum()
        self._expect("")
        if place is None:
            self._known[name] = value.copy()
        elif value.size == 1 or value.shape == self._known[name][place].shape:
            self._known[name][place] = value
        else:
            raise ValueError("the two sides differ in size")
        return place is not None

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in wanted else None

    def _expect(self, wanted: str) -> None:
        if self._take(wanted) is None:
            raise ValueError(f"{self._tokens[-1] or 'the end'!r} is not understood there")

    def _lookup(self, name: str) -> np.ndarray:
        if not isinstance(self._known.get(name), np.ndarray):
            raise ValueError(f"{name!r} is not a number or a table that Gridward knows")
        return self._known[name]

    def _sum(self) -> np.ndarray:
        value = self._product()
        while operator := self._take("+", "-"):
            value = _combine(operator, value, self._product())
        return value

    def _product(self) -> np.ndarray:
        value = self._signed()
        while operator := self._take("*", "/", ".*", "./"):
            value = _combine(operator, value, self._signed())
        return value

    def _signed(self) -> np.ndarray:
        if sign := self._take("+", "-"):
            return self._signed() * (-1 if sign == "-" else 1)
        value = self._atom()
        while operator := self._take("^", ".^"):
            value = _combine(operator, value, -self._atom() if self._take("-") else self._atom())
        return value

    def _atom(self) -> np.ndarray:
        token = self._tokens.pop()
        if re.fullmatch(_NUMBER, token):
            return np.full((1, 1), float(token))
        if token == "(" or (token in _FUNCTIONS and token not in self._known and self._take("(")):
            value = self._sum()
            self._expect(")")
            return _FUNCTIONS.get(token, np.asarray)(value)
        table = self._lookup(token)
        return table[self._place(table)] if self._take("(") else table

    def _place(self, table: np.ndarray) -> Any:
        rows = self._indices(table.shape[0])
        self._expect(",")
        columns = self._indices(table.shape[1])
        self._expect(")")
        return np.ix_(rows, columns)

    def _indices(self, size: int) -> np.ndarray:
        if self._take(":"):
            return np.arange(size)
        listed = []
        if self._take("["):
            while not self._take("]"):
                listed.append(self._atom().item())
                self._take(",")
        else:
            listed.append(self._sum().item())
            if self._take(":"):
                last = self._sum().item()
                listed += [last] if last > size else list(np.arange(listed[0], last) + 1)
                listed = [index for index in listed if index <= last]
        if not all(index in range(1, size + 1) for index in listed):
            raise ValueError("an index is outside the table")
        return np.array(listed, dtype=np.int64) - 1


def _combine(operator: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    scalar = {
        "*": 1 in (left.size, right.size),
        "/": right.size == 1,
        "^": left.size == right.size == 1,
    }
    if not scalar.get(operator, left.shape == right.shape or 1 in (left.size, right.size)):
        raise ValueError("matrix algebra is not understood")
    return _OPERATORS[operator[-1]](left, right)

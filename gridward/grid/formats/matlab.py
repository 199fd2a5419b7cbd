"""Reading the little MATLAB that MATPOWER's `.m` cases use.

A case is a function that fills in a struct. Its text is split into statements, and each must be
one of these:

- the function's header, or its end;
- a literal for a field of the struct, such as `mpc.bus = [...]`;
- `define_constants`, or a call such as `[...] = idx_bus`, which give the columns their names;
- an assignment that `matlab_arithmetic` can work out, such as one that rescales a column.

Nothing is run, and any other statement is refused, since skipping it could misread the case.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gridward.errors import GridwardError
from gridward.grid.formats.matlab_arithmetic import apply_assignment, scalar
from gridward.grid.formats.matlab_matrix import parse_matrix

# These fields of the struct are read as numbers. Of the others, only text is kept.
NUMERIC_FIELDS = ("baseMVA", "bus", "branch", "gen", "gencost", "dcline", "switch", "storage")


class _IndexFunction(NamedTuple):
    """The outputs of a MATPOWER function that names the columns of a table, in order."""

    names: str  # Their usual names, separated by spaces.
    values: tuple[int, ...]  # Each is a column counted from 1, or a code for a bus or cost type.


_INDEX_FUNCTIONS = {
    "idx_bus": _IndexFunction(
        names="PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        values=(1, 2, 3, 4, *range(1, 18)),
    ),
    "idx_brch": _IndexFunction(
        names="F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
        "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        values=(*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    ),
    "idx_gen": _IndexFunction(
        names="GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX "
        "MU_QMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        values=(*range(1, 11), *range(22, 26), *range(11, 22)),
    ),
    "idx_cost": _IndexFunction(
        names="PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST",
        values=(1, 2, 1, 2, 3, 4, 5),
    ),
}

_FUNCTION_HEADER = re.compile(r"function\s+\[?\s*(?P<struct>\w+)\s*\]?\s*=\s*[\w.-]+\s*(\(\s*\))?")
_INDEX_CALL = re.compile(
    r"\[(?P<outputs>[\w\s,~]*)\]\s*=\s*(?P<function>idx_(?:bus|brch|gen|cost))(\(\))?"
)
_FIELD_LITERAL = re.compile(
    r"""
    (?P<struct>\w+) \. (?P<field>[\w.]+) \s* = \s*
    (?: \[ (?P<matrix>.*) \]
      | \{ (?P<cells>.*) \}           # A cell array, whose content is not kept.
      | ' (?P<single_quoted>.*) '
      | " (?P<double_quoted>.*) "
    )
    """,
    re.DOTALL | re.VERBOSE,
)
# This cuts the text just finely enough to tell where its statements end.
_FRAGMENT = re.compile(
    r"""
      (?<![\w)\]}.']) '(?:[^'\n]|'')*'    # A string. After a value, a quote means transpose.
    | "[^"\n]*"                           # A string in double quotes.
    | [%\#][^\n]*                         # A comment.
    | \.\.\.[^\n]*\n?                     # A line continuation.
    | [^'"%\#.\[\]{}();,\n]+              # A run of characters with no special meaning.
    | .                                   # Any other character, such as a bracket or a separator.
    """,
    re.DOTALL | re.VERBOSE,
)
_MAX_QUOTED_STATEMENT = 70  # An error message quotes at most this many characters.


def read_case(name: str, text: str) -> tuple[dict[str, Any], int]:
    """Read the struct that a MATPOWER case file builds.

    Args:
        name: The file's name, for error messages.
        text: Its MATLAB source.

    Returns:
        The fields of the struct, and how many statements changed part of a table. A field is a
        matrix, a string, or None if its content is not kept.

    Raises:
        GridwardError: If a statement is not understood. The message gives its line.
    """
    workspace = _Workspace()
    for line, statement in _statements(name, text):
        if statement in ("return", "end", "endfunction"):
            break
        try:
            workspace.apply(statement)
        except (ValueError, IndexError, FloatingPointError, RecursionError) as error:
            quoted = " ".join(statement.split())[:_MAX_QUOTED_STATEMENT]
            raise GridwardError(
                f"{name}, line {line}: cannot apply `{quoted}`: {error}. In MATPOWER, load the "
                "case and write it again with savecase."
            ) from None
    return workspace.struct_fields(), workspace.table_edits


class _Workspace:
    """The variables that the statements so far have set. A field goes by a name like `mpc.bus`."""

    def __init__(self) -> None:
        self.table_edits = 0
        self._variables: dict[str, Any] = {"pi": scalar(np.pi)}
        self._struct = "mpc"  # A function header may give the case's struct another name.
        self._has_header = False

    def apply(self, statement: str) -> None:
        """Take in one statement, or raise an error that gives the reason as a phrase."""
        if header := _FUNCTION_HEADER.fullmatch(statement):
            if self._has_header:
                raise ValueError("a second function")
            self._struct = header["struct"]
            self._has_header = True
        elif statement == "define_constants":
            for function in _INDEX_FUNCTIONS.values():
                self._define(function.names.split(), function.values)
        elif call := _INDEX_CALL.fullmatch(statement):
            # MATLAB assigns outputs by position, and `~` skips one.
            outputs = re.findall(r"\w+|~", call["outputs"])
            self._define(outputs, _INDEX_FUNCTIONS[call["function"]].values)
        elif (literal := _FIELD_LITERAL.fullmatch(statement)) and literal["struct"] == self._struct:
            value = _literal_value(literal, self._variables)
            self._variables[f"{self._struct}.{literal['field']}"] = value
        else:
            with np.errstate(all="raise"):
                edited_a_table = apply_assignment(statement, self._variables)
            if edited_a_table:
                self.table_edits += 1

    def struct_fields(self) -> dict[str, Any]:
        prefix = f"{self._struct}."
        return {
            name.removeprefix(prefix): value
            for name, value in self._variables.items()
            if name.startswith(prefix)
        }

    def _define(self, names: Iterable[str], values: Iterable[int]) -> None:
        for name, value in zip(names, values, strict=False):
            self._variables[name] = scalar(value)


def _literal_value(literal: re.Match[str], variables: dict[str, Any]) -> np.ndarray | str | None:
    """The value to keep for a match of `_FIELD_LITERAL`."""
    table = literal["cells"] if literal["matrix"] is None else literal["matrix"]
    if table is not None and not table.strip(" \t\r\n;"):
        return np.empty((0, 0))
    if literal["field"] not in NUMERIC_FIELDS:
        return literal["single_quoted"] or literal["double_quoted"]
    if literal["matrix"] is None:
        raise ValueError("not a table of numbers")
    return parse_matrix(literal["matrix"], variables)


def _statements(name: str, text: str) -> Iterator[tuple[int, str]]:
    """Yield the line on which each statement starts, and the statement without its comments.

    A statement ends at a semicolon, a comma or a line break that is outside all brackets.
    """
    fragments: list[str] = []  # These make up the current statement so far.
    bracket_depth = 0
    line = 1
    start_line = 1
    for fragment in _FRAGMENT.findall(_blank_block_comments(text) + "\n"):
        is_comment = fragment.startswith(("%", "#"))
        is_leading_space = not fragments and not fragment.strip()
        if fragment in (";", ",", "\n") and bracket_depth == 0:
            if fragments:
                yield start_line, "".join(fragments).strip()
            fragments = []
        elif not is_comment and not is_leading_space:
            if not fragments:
                start_line = line
            fragments.append(" " if fragment.startswith("...") else fragment)
            if fragment in ("[", "{", "("):
                bracket_depth += 1
            elif fragment in ("]", "}", ")"):
                bracket_depth -= 1
        line += fragment.count("\n")
    if fragments:
        raise GridwardError(
            f"{name}, line {start_line}: a bracket is never closed. Is the file cut short?"
        )


def _blank_block_comments(text: str) -> str:
    """Empty the lines from `%{` to `%}`, so that line numbers stay right. Such comments nest."""
    lines = []
    depth = 0
    for line in text.split("\n"):
        if line.strip() == "%{":
            depth += 1
        lines.append("" if depth else line)
        if line.strip() == "%}" and depth:
            depth -= 1
    return "\n".join(lines)

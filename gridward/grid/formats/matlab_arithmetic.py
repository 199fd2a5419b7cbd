"""Working out the MATLAB assignments with which some cases rescale their tables.

A recursive-descent parser computes each value as it reads it. It has a method for each rule of
this grammar, in which `{ }` repeats and `[ ]` is optional:

    assignment = name [ "(" subscripts ] "=" sum
    sum        = product { ("+" | "-") product }
    product    = signed { ("*" | "/" | ".*" | "./") signed }
    signed     = ("+" | "-") signed | power
    power      = atom { ("^" | ".^") [ "-" ] atom }
    atom       = number | [ function ] "(" sum ")" | name [ "(" subscripts ]
    subscripts = indices "," indices ")"
    indices    = ":" | "[" { atom [ "," ] } "]" | sum [ ":" sum ]

As in MATLAB, every value is a matrix. Only element-wise arithmetic is understood.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

# The lookahead leaves the dot of `2.*x` to the operator.
NUMBER = r"(?:\d+\.(?![*/^])\d*|\.\d+|\d+)(?:[eE][+-]?\d+)?"
_NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_TOKEN = re.compile(rf"{NUMBER}|{_NAME}|\.[*/^]|\S")
_END = ""  # This token follows the last one of a statement.

_KEYWORDS = ("if", "for", "while", "switch", "function")
_FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}


def scalar(value: float) -> np.ndarray:
    """A number as MATLAB holds it, which is as a 1-by-1 matrix."""
    return np.full((1, 1), float(value))


def apply_assignment(statement: str, variables: dict[str, Any]) -> bool:
    """Apply `name = expression` or `name(rows, columns) = expression`.

    Args:
        statement: The assignment, without comments.
        variables: The values by name, which are updated in place.

    Returns:
        Whether it changed part of a matrix, as opposed to setting a whole variable.

    Raises:
        ValueError: If it is not understood. The message gives the reason as a phrase.
        IndexError: If it is empty or cut short.
    """
    return _Parser(statement, variables).assignment()


def evaluate(expression: str, variables: dict[str, Any]) -> np.ndarray:
    """Work out an expression. It raises the same errors as `apply_assignment`."""
    return _Parser(expression, variables).expression()


class _Parser:
    """Reads and works out one statement. See the module's docstring for the grammar."""

    def __init__(self, statement: str, variables: dict[str, Any]) -> None:
        # The tokens form a stack, so the next one is last in the list.
        self._tokens = [_END, *reversed(_TOKEN.findall(statement))]
        self._variables = variables

    def assignment(self) -> bool:
        name = self._tokens.pop()
        if name in _KEYWORDS or not name[0].isalpha():
            raise ValueError("only assignments are understood")
        subscripts = self._subscripts(self._matrix_named(name)) if self._accept("(") else None
        self._expect("=")
        value = self.expression()
        if subscripts is None:
            self._variables[name] = value.copy()
            return False
        matrix = self._variables[name]
        if value.size != 1 and value.shape != matrix[subscripts].shape:
            raise ValueError("the two sides differ in size")
        matrix[subscripts] = value
        return True

    def expression(self) -> np.ndarray:
        value = self._sum()
        self._expect(_END)
        return value

    def _sum(self) -> np.ndarray:
        value = self._product()
        while operator := self._accept("+", "-"):
            value = _apply_operator(operator, value, self._product())
        return value

    def _product(self) -> np.ndarray:
        value = self._signed()
        while operator := self._accept("*", "/", ".*", "./"):
            value = _apply_operator(operator, value, self._signed())
        return value

    def _signed(self) -> np.ndarray:
        if sign := self._accept("+", "-"):
            return self._signed() * (-1 if sign == "-" else 1)
        return self._power()

    def _power(self) -> np.ndarray:
        value = self._atom()
        while operator := self._accept("^", ".^"):
            exponent = -self._atom() if self._accept("-") else self._atom()
            value = _apply_operator(operator, value, exponent)
        return value

    def _atom(self) -> np.ndarray:
        token = self._tokens.pop()
        if re.fullmatch(NUMBER, token):
            return scalar(float(token))
        # As in MATLAB, a variable hides a function of the same name.
        is_call = token in _FUNCTIONS and token not in self._variables and self._accept("(")
        if is_call or token == "(":
            value = self._sum()
            self._expect(")")
            return _FUNCTIONS[token](value) if is_call else value
        matrix = self._matrix_named(token)
        return matrix[self._subscripts(matrix)] if self._accept("(") else matrix

    def _subscripts(self, matrix: np.ndarray) -> tuple[np.ndarray, ...]:
        """Read the rest of `(rows, columns)`, and give NumPy's index for that part of `matrix`."""
        rows = self._indices(matrix.shape[0])
        self._expect(",")
        columns = self._indices(matrix.shape[1])
        self._expect(")")
        return np.ix_(rows, columns)

    def _indices(self, size: int) -> np.ndarray:
        """Read the indices along an axis of this size, and count them from 0 instead of from 1."""
        if self._accept(":"):
            return np.arange(size)
        if self._accept("["):
            indices = []
            while not self._accept("]"):
                indices.append(self._atom().item())
                self._accept(",")
        else:
            first = self._sum().item()
            indices = _range(first, self._sum().item(), size) if self._accept(":") else [first]
        if not all(index in range(1, size + 1) for index in indices):
            raise ValueError("an index is outside the table")
        return np.array(indices, dtype=np.int64) - 1

    def _accept(self, *wanted: str) -> str | None:
        """Consume and return the next token if it is one of these."""
        return self._tokens.pop() if self._tokens[-1] in wanted else None

    def _expect(self, wanted: str) -> None:
        """Consume the next token, which must be this one."""
        if self._accept(wanted) is None:
            found = self._tokens[-1] or "the end"
            raise ValueError(f"{found!r} is not understood there")

    def _matrix_named(self, name: str) -> np.ndarray:
        matrix = self._variables.get(name)
        if not isinstance(matrix, np.ndarray):
            raise ValueError(f"{name!r} is not a number or a table that Gridward knows")
        return matrix


def _range(first: float, last: float, size: int) -> list[float]:
    """MATLAB's `first:last`, as indices along an axis of this size."""
    # A range that runs past the axis will be refused, so its two ends stand in for all of it.
    rest = [last] if last > size else list(np.arange(first, last) + 1)
    return [index for index in (first, *rest) if index <= last]


def _apply_operator(operator: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Apply a binary operator, if MATLAB would apply it element by element."""
    has_scalar = left.size == 1 or right.size == 1
    if operator == "*":
        is_elementwise = has_scalar
    elif operator == "/":
        is_elementwise = right.size == 1
    elif operator == "^":
        is_elementwise = left.size == 1 and right.size == 1
    else:
        is_elementwise = has_scalar or left.shape == right.shape
    if not is_elementwise:
        raise ValueError("matrix algebra is not understood")
    return _OPERATORS[operator.removeprefix(".")](left, right)

"""A report: tables and plots that print in a terminal, dump as JSON, or make one HTML file."""

import base64
import io
import math
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridward._version import __version__
from gridward.files import PathLike, check_writable, write_atomically, write_csv, write_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT_FORMAT = 1
# What a table's cell may hold. A sequence is an interval, and None is a missing value.
Cell = str | float | bool | Sequence[float] | None

_SIGNIFICANT_DIGITS = 4
_MAX_DECIMALS = 6
_FIGURE_WIDTH_INCHES = 10
_MARKDOWN_LINE_LENGTH = 100


def show(value: Cell, spec: str = "") -> str:
    """Format a table's cell as text.

    Args:
        value: The cell.
        spec: A format specification for numbers, such as "+.1%". Without one, a whole number gets
            no decimals, and any other gets at least four significant digits, as far as six
            decimals allow.

    Returns:
        The text. A number that rounds to zero never has a minus sign.

    Example:
        >>> show(1234567.8), show(0.012345), show(None), show(True)
        ('1,234,568', '0.01235', '-', 'yes')
        >>> show((0.1, 0.25), ".0%")
        '10% to 25%'
    """
    if value is None:
        return "-"
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Sequence):
        return " to ".join(show(end, spec) for end in value)
    if not spec:
        spec = f",.{_default_decimals(value)}f"
    # The option "z" turns -0 into 0. Its place in a specification is just after the sign.
    sign = "+" if spec.startswith("+") else ""
    return format(value, f"{sign}z{spec.removeprefix('+')}")


def _default_decimals(value: float) -> int:
    if value == round(value):
        return 0
    exponent = math.floor(math.log10(abs(value)))
    decimals = _SIGNIFICANT_DIGITS - 1 - exponent
    return min(max(decimals, 0), _MAX_DECIMALS)


@dataclass(frozen=True)
class Listing:
    """A table in a report.

    Attributes:
        title: The table's heading. `Report.save` also names its CSV file after it.
        columns: Maps each column's heading to the format of its numbers, such as "+.1%". The
            empty format gives about four significant digits.
        rows: The unformatted cells. Each is text, a number, a flag, an interval, or None.
        note: Text to show below the table.

    Example:
        >>> table = Listing("Gaps", {"Agent": "", "Gap": "+.1%"}, [("rule", 0.0634)])
        >>> table.text
        [['rule', '+6.3%']]
    """

    title: str
    columns: dict[str, str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""

    @property
    def text(self) -> list[list[str]]:
        """The rows, with each cell formatted as its column says."""
        return [list(map(show, row, self.columns.values())) for row in self.rows]

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds anything but text, and so is aligned on the right."""
        return [
            not all(isinstance(row[column], str) for row in self.rows)
            for column in range(len(self.columns))
        ]


@dataclass(frozen=True)
class Plot:
    """A figure in a report. It is drawn only when its image is asked for.

    Attributes:
        title: The figure's heading.
        draw: A function that draws on the empty Matplotlib figure that it is given.
        note: Text to show below the figure.
        height: The figure's height in inches. Its width is 10 inches.
    """

    title: str
    draw: Callable[["Figure"], None]
    note: str = ""
    height: float = 3.8

    def image(self, kind: str = "svg") -> bytes:
        """Draw the figure.

        Args:
            kind: The file format, "svg" or "png".

        Returns:
            The content of the image file.
        """
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        from gridward.envs.common.drawing import STYLE

        content = io.BytesIO()
        with rc_context(STYLE):
            figure = Figure(figsize=(_FIGURE_WIDTH_INCHES, self.height), layout="constrained")
            self.draw(figure)
            # Matplotlib would stamp the file with the date and its own version. None omits them.
            omitted_keys = ("Date", "Creator") if kind == "svg" else ("Software",)
            figure.savefig(content, format=kind, metadata=dict.fromkeys(omitted_keys, None))
        return content.getvalue()


@dataclass(frozen=True)
class Report:
    """A document of tables and plots, as `results`, `reproduce`, `plan` and `bench` return it.

    Attributes:
        title: The document's heading.
        summary: The paragraph below the heading.
        parts: The tables and plots, in order.

    Example:
        >>> table = Listing("Costs", {"Agent": "", "Cost": ""}, [("rule", 12.5)])
        >>> Report("A study", "One agent played.", [table]).to_dict()["tables"][0]["rows"]
        [{'Agent': 'rule', 'Cost': 12.5}]
    """

    title: str
    summary: str
    parts: list[Listing | Plot] = field(default_factory=list)

    @property
    def tables(self) -> list[Listing]:
        """The parts that are tables, in order."""
        return [part for part in self.parts if isinstance(part, Listing)]

    def to_dict(self) -> dict[str, Any]:
        """Convert the report, without its plots, to values that JSON can hold.

        Returns:
            The content of `report.json`: `format`, `title`, `summary` and `tables`. A table has a
            `title`, a `note`, and `rows` whose unformatted cells are keyed by heading.
        """
        tables = [
            {
                "title": table.title,
                "rows": [dict(zip(table.columns, row, strict=True)) for row in table.rows],
                "note": table.note,
            }
            for table in self.tables
        ]
        return {
            "format": REPORT_FORMAT,
            "title": self.title,
            "summary": self.summary,
            "tables": tables,
        }

    def html(self) -> str:
        """Render the report as a web page.

        Returns:
            The page's HTML. Its plots are embedded, so it loads nothing from anywhere.
        """
        from jinja2 import Environment

        environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
        template = (files("gridward.eval") / "report.html").read_text(encoding="utf-8")
        return environment.from_string(template).render(report=self, version=__version__)

    def markdown(self, name: str) -> dict[str, str | bytes]:
        """Render the report as a Markdown page with PNG images. Nothing is written.

        Args:
            name: The page's file name, without `.md`.

        Returns:
            The content of each file by its relative path: `NAME.md`, and then
            `images/NAME-1.png` and so on for the plots.
        """
        blocks = [f"# {self.title}", textwrap.fill(self.summary, _MARKDOWN_LINE_LENGTH)]
        images: dict[str, bytes] = {}
        for part in self.parts:
            blocks.append(f"## {part.title}")
            if isinstance(part, Plot):
                path = f"images/{name}-{len(images) + 1}.png"
                images[path] = part.image("png")
                blocks.append(f"![{part.title}]({path})")
            else:
                blocks.append(_markdown_table(part))
            if part.note:
                blocks.append(textwrap.fill(part.note, _MARKDOWN_LINE_LENGTH))
        return {f"{name}.md": "\n\n".join(blocks) + "\n", **images}

    @staticmethod
    def paths(folder: PathLike) -> tuple[Path, Path]:
        """Name the files that every report saves, so that they can be checked before long work.

        Args:
            folder: The folder that will be given to `save`.

        Returns:
            The paths of `report.json` and `report.html`.
        """
        return Path(folder) / "report.json", Path(folder) / "report.html"

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write `report.json`, `report.html`, and a CSV file named after each table.

        Args:
            folder: Where to write. It is created if need be.
            overwrite: Whether existing files may be replaced.

        Raises:
            GridwardError: If a file cannot be written, or exists and `overwrite` is false.
        """
        json_path, html_path = self.paths(folder)
        csv_tables: dict[Path, Listing] = {}
        for table in self.tables:
            # Two titles may give one file name, and the later table then gets a number.
            first_choice = Path(folder) / _csv_name(table)
            path = first_choice
            number = 1
            while path in csv_tables:
                number += 1
                path = first_choice.with_stem(f"{first_choice.stem}-{number}")
            csv_tables[path] = table
        check_writable((json_path, html_path, *csv_tables), overwrite)
        for path, table in csv_tables.items():
            write_csv(path, _csv_rows(table))
        write_json(json_path, self.to_dict())
        write_atomically(html_path, self.html())


def _markdown_table(table: Listing) -> str:
    alignments = ["--:" if numeric else "---" for numeric in table.numeric]
    rows = [list(table.columns), alignments, *table.text]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _csv_name(table: Listing) -> str:
    """The words of the table's title, in lower case and joined by hyphens."""
    words = re.findall("[a-z0-9]+", table.title.lower())
    return "-".join(words) + ".csv"


def _csv_rows(table: Listing) -> list[Sequence[object]]:
    """The headings and the unformatted rows. Only an interval becomes text, to fit one cell."""
    rows: list[Sequence[object]] = [list(table.columns)]
    for row in table.rows:
        rows.append([show(cell, ".12g") if isinstance(cell, tuple) else cell for cell in row])
    return rows

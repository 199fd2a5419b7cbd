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
from gridward.files import PathLike, claim, write_atomically, write_csv, write_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT_FORMAT = 1
Cell = str | float | bool | Sequence[float] | None


def show(value: Cell, spec: str = "") -> str:
    """A cell as text. Without a `spec`, a number gets at least four significant digits."""
    if value is None:
        return "-"
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Sequence):
        return " to ".join(show(end, spec) for end in value)
    if not spec:
        decimals = 3 - math.floor(math.log10(abs(value))) if value != round(value) else 0
        spec = f",.{min(max(decimals, 0), 6)}f"
    return format(value, f"+z{spec[1:]}" if spec.startswith("+") else f"z{spec}")


@dataclass(frozen=True)
class Listing:
    """A table. `columns` maps each heading to the format of its numbers."""

    title: str
    columns: dict[str, str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""

    @property
    def text(self) -> list[list[str]]:
        return [list(map(show, row, self.columns.values())) for row in self.rows]

    @property
    def numeric(self) -> list[bool]:
        """Which columns to align on the right."""
        return [
            not all(isinstance(row[k], str) for row in self.rows) for k in range(len(self.columns))
        ]


@dataclass(frozen=True)
class Plot:
    title: str
    draw: Callable[["Figure"], None]
    note: str = ""
    height: float = 3.8

    def image(self, kind: str = "svg") -> bytes:
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        from gridward.envs.common.drawing import STYLE

        content = io.BytesIO()
        with rc_context(STYLE):
            figure = Figure(figsize=(10, self.height), layout="constrained")
            self.draw(figure)
            unsigned = ("Date", "Creator") if kind == "svg" else ("Software",)
            figure.savefig(content, format=kind, metadata=dict.fromkeys(unsigned))
        return content.getvalue()


@dataclass(frozen=True)
class Report:
    """What `results`, `reproduce`, `plan` and `bench` return."""

    title: str
    summary: str
    parts: list[Listing | Plot] = field(default_factory=list)

    @property
    def tables(self) -> list[Listing]:
        return [part for part in self.parts if isinstance(part, Listing)]

    def to_dict(self) -> dict[str, Any]:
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
        """One page that loads nothing from anywhere."""
        from jinja2 import Environment

        environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
        template = (files("gridward.eval") / "report.html").read_text(encoding="utf-8")
        return environment.from_string(template).render(report=self, version=__version__)

    def markdown(self, name: str) -> dict[str, str | bytes]:
        """The page `name.md` and its pictures, by their relative paths."""
        blocks = [f"# {self.title}", textwrap.fill(self.summary, 100)]
        pictures: dict[str, bytes] = {}
        for part in self.parts:
            blocks.append(f"## {part.title}")
            if isinstance(part, Plot):
                path = f"images/{name}-{len(pictures) + 1}.png"
                pictures[path] = part.image("png")
                blocks.append(f"![{part.title}]({path})")
            else:
                head = [list(part.columns), ["--:" if n else "---" for n in part.numeric]]
                blocks.append("\n".join(f"| {' | '.join(row)} |" for row in head + part.text))
            blocks += [textwrap.fill(part.note, 100)] if part.note else []
        return {f"{name}.md": "\n\n".join(blocks) + "\n", **pictures}

    @staticmethod
    def paths(folder: PathLike) -> tuple[Path, Path]:
        return Path(folder) / "report.json", Path(folder) / "report.html"

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write `report.json`, `report.html`, and a CSV file named after each table."""
        json_path, html_path = self.paths(folder)
        sheets = {
            Path(folder) / f"{'-'.join(re.findall('[a-z0-9]+', t.title.lower()))}.csv": t
            for t in self.tables
        }
        claim((json_path, html_path, *sheets), overwrite)
        for path, table in sheets.items():
            rows = (
                [show(c, ".12g") if isinstance(c, tuple) else c for c in row] for row in table.rows
            )
            write_csv(path, [list(table.columns), *rows])
        write_json(json_path, self.to_dict())
        write_atomically(html_path, self.html())

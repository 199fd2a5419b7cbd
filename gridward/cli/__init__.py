"""The `gridward` command: argument parsing and printing only."""

import io
import os
import sys
import warnings
from typing import Any

from gridward.cli.commands import app
from gridward.errors import GridwardError, MissingExtra
from gridward.warn import GridwardWarning


def main() -> None:
    """Run the command line. Bad input ends it with one line and exit code 2."""
    # This lets `module:callable` find the user's own files.
    sys.path.append(os.getcwd())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console that is not UTF-8 then shows a question mark for a letter that it lacks.
            stream.reconfigure(errors="replace")
    show_others = warnings.showwarning

    def show_warning(message: Warning | str, *place: Any, **options: Any) -> None:
        if isinstance(message, GridwardWarning):
            print(f"Warning: {message}", file=sys.stderr)
        else:
            show_others(message, *place, **options)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning  # type: ignore[assignment]
            app()
    # A warning is raised if the user has asked Python to treat warnings as errors.
    except (GridwardError, MissingExtra, GridwardWarning) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)

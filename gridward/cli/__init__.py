"""The `gridward` command: argument parsing and printing only."""

import os
import sys

from gridward.cli.commands import app
from gridward.errors import GridwardError, MissingExtra


def main() -> None:
    sys.path.append(os.getcwd())  # so that `module:callable` finds the user's own files
    try:
        app()
    except (GridwardError, MissingExtra) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)

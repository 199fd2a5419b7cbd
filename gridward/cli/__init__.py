"""The `gridward` command: argument parsing and printing only."""

import os
import sys

from gridward.cli.commands import app
from gridward.errors import GridwardError, MissingExtra


def main() -> None:
    """Run the command line. Bad input ends it with one line and exit code 2."""
    # This lets `module:callable` find the user's own files.
    sys.path.append(os.getcwd())
    try:
        app()
    except (GridwardError, MissingExtra) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)

"""`episodes.jsonl`: each episode as soon as it is played, so that a comparison can resume."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gridward.agents.play import Episode
from gridward.envs.registry import Case
from gridward.errors import GridwardError
from gridward.files import check_format, write_atomically

JOURNAL = "episodes.jsonl"
JOURNAL_FORMAT = 1


class Journal:
    """A header line, and then a line per episode. Without a folder it keeps them in memory only."""

    def __init__(self, folder: Path | None, case: Case, seed: int, resume: bool) -> None:
        self._path = folder and folder / JOURNAL
        self._played: dict[str, list[Episode]] = {}
        header = {"env_id": case.env_id, "parameters": case.changes, "seed": int(seed)}
        if self._path and resume and self._path.exists():
            self._read(self._path, header)
        elif self._path:
            write_atomically(self._path, json.dumps({"format": JOURNAL_FORMAT} | header) + "\n")

    def played(self, agent: str) -> list[Episode]:
        """An agent's episodes so far, from the first."""
        return self._played.setdefault(agent, [])

    def add(self, agent: str, episode: Episode) -> None:
        played = self.played(agent)
        if self._path:
            line = json.dumps({"agent": agent, "episode": len(played)} | asdict(episode))
            try:
                with self._path.open("a", encoding="utf-8") as stream:
                    stream.write(line + "\n")
            except OSError as error:
                raise GridwardError(f"Cannot write {self._path}: {error.strerror}.") from error
        played.append(episode)

    def _read(self, path: Path, header: dict[str, Any]) -> None:
        *lines, torn = path.read_bytes().split(b"\n")
        try:
            stored, *records = map(json.loads, lines)
        except ValueError as error:
            raise GridwardError(f"{path} is damaged, so the comparison cannot resume.") from error
        check_format(path, stored, JOURNAL_FORMAT)
        for name, value in header.items():
            if stored.get(name) != value:
                raise GridwardError(
                    f"{path.parent} was started with {name} {stored.get(name)}, not {value}."
                )
        try:
            for record in records:
                played = self.played(record.pop("agent"))
                if record.pop("episode") == len(played):
                    played.append(Episode(**record))
        except (AttributeError, KeyError, TypeError) as error:
            raise GridwardError(f"{path} is damaged, so the comparison cannot resume.") from error
        if torn:  # a kill cut the last line short
            write_atomically(path, b"\n".join([*lines, b""]))

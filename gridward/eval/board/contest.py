"""A contest as the database stores it: its dates, and the problem and terms of each task."""

import sqlite3
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, Literal

from pydantic import BaseModel

Phase = Literal["waiting", "practice", "final", "closed"]


class ContestTask(BaseModel, frozen=True):
    """One task of a contest.

    Attributes:
        preset: The preset that is played.
        parameters: The values that differ from the preset's. A grid of the host's own is in full.
        env_id: The preset's id, with a digest of the parameters if there are any.
        episodes: How many episodes an attempt has.
        quota: How many attempts a participant has in the practice round.
        weight: The task's weight in the overall ranking.
    """

    preset: str
    parameters: dict[str, Any]
    env_id: str
    episodes: int
    quota: int
    weight: float


class Contest(BaseModel, frozen=True):
    """A contest, as `set_contest` has read and checked it.

    Attributes:
        title: What the pages call it.
        opens: When the practice round begins. None means at once.
        final: When the final round takes over. None means that there is none.
        closes: When the last round ends, and its seeds and actions are published. None means never.
        tasks: Each task's problem and terms, by the task's name.
    """

    title: str
    opens: datetime | None
    final: datetime | None
    closes: datetime | None
    tasks: dict[str, ContestTask]

    def phase(self, timestamp: float) -> Phase:
        """Say what the contest is doing at some time.

        Args:
            timestamp: In seconds since the Unix epoch.

        Returns:
            `waiting`, `practice`, `final` or `closed`.
        """
        if self.closes and timestamp >= self.closes.timestamp():
            return "closed"
        if self.final and timestamp >= self.final.timestamp():
            return "final"
        if self.opens and timestamp < self.opens.timestamp():
            return "waiting"
        return "practice"


def stored_contest(db: sqlite3.Connection) -> Contest | None:
    """The database's contest, or None if it holds only open boards."""
    row = db.execute("SELECT document FROM contest").fetchone()
    return None if row is None else _parse(row["document"])


@lru_cache(maxsize=4)
def _parse(document: str) -> Contest:
    return Contest.model_validate_json(document)


def in_utc(moment: datetime | None) -> str:
    """One of a contest's dates, for a page or a message."""
    return "no set time" if moment is None else f"{moment.astimezone(UTC):%Y-%m-%d %H:%M} UTC"

"""Processes that run the referees, so that the web server's own never waits for an episode."""

import asyncio
import multiprocessing
import os
import signal
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

from gridward.eval.board.referee import Referee
from gridward.eval.board.rules import Refusal
from gridward.pool import die_with_parent


class WorkerShards:
    """Each lane does one thing at a time. An attempt keeps to one, which orders its requests."""

    def __init__(self, path: Path, idle_seconds: float, count: int) -> None:
        self._settings = (path, idle_seconds)
        self._count = count
        self._pools: dict[int, ProcessPoolExecutor] = {}

    async def play(self, method: str, attempt: int, *arguments: Any) -> bytes:
        """Call a method of the attempt's `Referee`."""
        return await self._call(attempt % self._count, method, attempt, *arguments)

    async def draw(self, entry: int) -> bytes:
        """An entry's replay, made in a lane of its own."""
        return await self._call(self._count, "replay", entry)

    def close(self) -> None:
        for pool in self._pools.values():
            pool.shutdown(cancel_futures=True)

    async def _call(self, lane: int, *call: Any) -> bytes:
        if lane not in self._pools:
            self._pools[lane] = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _begin)
        pool = self._pools[lane]
        try:
            return await asyncio.wrap_future(pool.submit(_run, self._settings, *call))
        except BrokenExecutor:
            if self._pools.get(lane) is pool:
                del self._pools[lane]
            raise Refusal(503, "A worker process died. Nothing is lost: send this again.") from None


_referee = cache(Referee)


def _begin() -> None:
    die_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to handle
    if hasattr(os, "nice"):
        os.nice(5)  # pages come first


def _run(settings: tuple[Path, float], method: str, *arguments: Any) -> bytes:
    return getattr(_referee(*settings), method)(*arguments)

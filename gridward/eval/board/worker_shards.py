"""The processes that run the referees, so that the web server never waits for an episode."""

import asyncio
import multiprocessing
import os
import signal
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

from gridward.eval.board.referee import Referee
from gridward.eval.board.rules import Refusal
from gridward.pool import die_with_parent

RefereeMethod = Callable[..., bytes]  # An unbound method, which pickles by its name.

_NICENESS = 5  # Workers run at a lower priority, so that pages are served promptly under load.


class WorkerShards:
    """Worker processes that each hold one `Referee`, and handle one request at a time.

    An attempt always goes to the same worker shard, which puts its requests in order and keeps its
    episodes in memory. A shard's process starts on first use, and again after it has died.

    Args:
        path: The board's SQLite file.
        idle_seconds: After this long without a request, an attempt may be expired.
        count: How many worker shards run attempts. One more draws replays and writes records.
    """

    def __init__(self, path: Path, idle_seconds: float, count: int) -> None:
        self._call_referee = partial(_call_referee, path, idle_seconds)
        self._count = count
        self._executors: dict[int, ProcessPoolExecutor] = {}

    async def run(self, method: RefereeMethod, attempt: int, *arguments: Any) -> bytes:
        """Call a method of `Referee`, such as `Referee.move`, in the attempt's worker shard."""
        return await self._run_in_shard(attempt % self._count, method, attempt, *arguments)

    async def run_aside(self, method: RefereeMethod, entry: int) -> bytes:
        """Make an entry's GIF or record. That is slow, so it has a shard that no attempt uses."""
        return await self._run_in_shard(self._count, method, entry)

    def close(self) -> None:
        """Stop every process, after the request that it is working on."""
        for executor in self._executors.values():
            executor.shutdown(cancel_futures=True)

    async def _run_in_shard(self, shard: int, method: RefereeMethod, *arguments: Any) -> bytes:
        if shard not in self._executors:
            self._executors[shard] = ProcessPoolExecutor(
                max_workers=1,
                mp_context=multiprocessing.get_context("spawn"),
                initializer=_initialise_worker,
            )
        executor = self._executors[shard]
        try:
            future = executor.submit(self._call_referee, method, *arguments)
            return await asyncio.wrap_future(future)
        except BrokenExecutor:
            # Another request that failed in the same way may have replaced the process already.
            if self._executors.get(shard) is executor:
                del self._executors[shard]
            raise Refusal(503, "A worker process died. Nothing is lost: send this again.") from None


def _initialise_worker() -> None:
    die_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The server handles Ctrl-C, and stops us.
    if hasattr(os, "nice"):
        os.nice(_NICENESS)


@cache
def _referee(path: Path, idle_seconds: float) -> Referee:
    """This worker process's referee, which is made on its first request."""
    return Referee(path, idle_seconds)


def _call_referee(path: Path, idle_seconds: float, method: RefereeMethod, *arguments: Any) -> bytes:
    return method(_referee(path, idle_seconds), *arguments)

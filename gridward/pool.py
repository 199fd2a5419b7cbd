"""Running jobs in other processes: on this machine, or on a Ray cluster."""

import logging
import multiprocessing
import os
import re
import socket
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import redirect_stdout
from typing import Any, Self, TypeVar

from gridward._version import __version__
from gridward.errors import GridwardError, require_extra, require_range

MAX_WORKERS = 256
_RETRIES = 3  # of a job whose worker or node died
_ADDRESS = re.compile(r"\[?([\w.:-]+?)\]?:(\d{1,5})")
T = TypeVar("T")


class WorkerDied(Exception):
    """A job took its process down."""


class Pool:
    """A context with `width` workers. One local worker is this process itself."""

    def __init__(self, workers: int = 1, ray: str | None = None) -> None:
        require_range("workers", workers, 1, MAX_WORKERS)
        if ray is not None and workers > 1:
            raise GridwardError("With --ray the cluster's CPUs are the workers, so drop --workers.")
        self.width, self._address = workers, ray
        self._executor: ProcessPoolExecutor | None = None
        self._ray: Any = None
        self._joined = False

    @property
    def inline(self) -> bool:
        return self.width == 1 and not self.remote

    @property
    def remote(self) -> bool:
        """Whether workers may be on machines that lack this one's files."""
        return self._address is not None

    def __enter__(self) -> Self:
        if self._address is not None:
            self._ray, self._joined = _join(self._address)
            self.width = max(int(self._ray.cluster_resources().get("CPU", 1)), 1)
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_processes()
        if self._joined:
            self._ray.shutdown()

    def map(
        self, function: Callable[[Any], T], items: Iterable[Any], ahead: int = 4
    ) -> Iterator[T]:
        """Results in order, with up to `ahead` jobs per worker waiting or running."""
        if self.inline:
            yield from map(function, items)
            return
        pending: deque[Any] = deque()
        try:
            for item in items:
                pending.append(self._submit(function, item))
                if len(pending) >= ahead * self.width:
                    yield self._result(pending.popleft())
            while pending:
                yield self._result(pending.popleft())
        except BrokenExecutor as error:
            self._stop_processes()
            raise WorkerDied(
                "A worker process died. If this happens every time, put the script's call under "
                "`if __name__ == '__main__':`."
            ) from error
        finally:
            for job in pending:
                job.cancel() if isinstance(job, Future) else self._ray.cancel(job)

    def _submit(self, function: Callable[[Any], T], item: Any) -> Any:
        if self._ray:
            job = self._ray.remote(num_cpus=1, max_retries=_RETRIES)(_run)
            return job.remote(__version__, function, item)
        if self._executor is None:
            context = multiprocessing.get_context("spawn")
            self._executor = ProcessPoolExecutor(self.width, context, die_with_parent)
        return self._executor.submit(_run, __version__, function, item)

    def _result(self, job: Any) -> Any:
        if isinstance(job, Future):
            return job.result()
        faults = self._ray.exceptions
        try:
            return self._ray.get(job)
        except faults.RayTaskError as error:
            raise error.cause from None
        except faults.RayError as error:
            cause = str(error).strip().splitlines()[0]
            raise WorkerDied(f"Ray could not finish a job: {cause}") from error

    def _stop_processes(self) -> None:
        if self._executor:
            self._executor.shutdown(cancel_futures=True)
        self._executor = None


def die_with_parent() -> None:
    """For a worker process, which would otherwise outlive a parent that is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _run(version: str, function: Callable[[Any], T], item: Any) -> T:
    if version != __version__:
        raise GridwardError(f"A worker has Gridward {__version__}, and this is {version}.")
    with redirect_stdout(sys.stderr):  # the parent's output may be a JSON document
        return function(item)


def _join(address: str) -> tuple[Any, bool]:
    """Ray, and whether it was connected just now. It never starts a cluster, or a dashboard."""
    require_extra("ray", "ray")
    match = _ADDRESS.fullmatch(address)
    if not match or int(match[2]) > 65535:
        raise GridwardError(f"--ray takes the head node's HOST:PORT, not {address!r}.")
    try:  # Ray itself would keep trying for minutes
        socket.create_connection((match[1], int(match[2])), timeout=10).close()
    except OSError as error:
        raise GridwardError(
            f"No Ray cluster answers at {address}: {error.strerror or error}."
        ) from error
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    if match[1] in ("localhost", "::1") or match[1].startswith("127."):
        # Or Ray swaps loopback for the address that routes to 8.8.8.8. It reads this on import.
        os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    import ray

    if ray.is_initialized():
        return ray, False
    try:
        ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
    except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
        raise GridwardError(f"Cannot join the Ray cluster at {address}: {error}") from error
    return ray, True

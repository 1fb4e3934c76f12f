"""Local worker processes for `--jobs`.

loky's executor does not import the caller's main module again, so it works from a notebook or from a
script with no `if __name__ == "__main__"`.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from numbers import Integral
from typing import Any, TypeVar

import loky

from hscopt._startup import ONE_THREAD, keep_scipy_lazy
from hscopt.errors import HscoptError, InputError

MAX_JOBS = 1024

Task = TypeVar("Task")
Answer = TypeVar("Answer")


def job_count(jobs: int | None = None) -> int:
    """How many processes to use: `jobs`, but no more than the usable cores, which are the default."""
    cores = int(loky.cpu_count())
    if jobs is None:
        return cores
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"--jobs must be a whole number from 1 to {MAX_JOBS}, not {jobs!r}")
    return min(int(jobs), cores)


@contextmanager
def process_pool(workers: int, idle_seconds: float | None = None) -> Iterator[Executor]:
    """An executor whose workers end with the block, or with this process however it ends.

    One that has been idle for `idle_seconds` ends too, and is started again when it is needed.
    """
    lifeline, held_open = Pipe(duplex=False)
    pool = loky.ProcessPoolExecutor(
        workers, timeout=idle_seconds, initializer=_follow, initargs=(lifeline,), env=ONE_THREAD
    )
    finished = False
    try:
        yield pool
        finished = True
    except BrokenExecutor as error:
        raise HscoptError("a worker process died, perhaps for lack of memory; try fewer --jobs") from error
    finally:
        pool.shutdown(wait=True, kill_workers=not finished)
        lifeline.close()
        held_open.close()


def map_tasks(
    function: Callable[[Task], Answer], tasks: Sequence[Task], jobs: int | None = None
) -> list[Answer]:
    """`function` of each task, in order. One job, or one task, runs in this process."""
    workers = min(job_count(jobs), len(tasks))
    if workers <= 1:
        return [function(task) for task in tasks]
    with process_pool(workers) as pool:
        futures = [pool.submit(function, task) for task in tasks]
        return [future.result() for future in futures]


def _follow(lifeline: Any) -> None:
    """Begin a worker: exit when the parent's end of the pipe closes, and leave Ctrl-C to the parent."""

    def wait() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
    keep_scipy_lazy()

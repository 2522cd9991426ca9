"""Running tasks here, on local processes, or on any `concurrent.futures` executor."""

import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from itertools import islice
from typing import Any, TypeVar

from trialnb import limits
from trialnb.kinds import Whole

T = TypeVar("T")
Workers = int | Executor


class WorkerKind(Whole):
    """A number of processes, an executor, or a Dask client."""

    def parse(self, name: str, value: Any) -> Any:
        if hasattr(value, "get_executor"):
            return value.get_executor()
        return value if hasattr(value, "submit") else super().parse(name, value)


WORKERS = WorkerKind(least=1, most=limits.WORKERS)


def in_order(work: Callable[..., T], tasks: Iterable[tuple[Any, ...]], workers: Workers) -> Iterator[T]:
    """Yield `work(*task)` for each task, in the order of the tasks whoever does them."""
    if workers == 1:
        yield from (work(*task) for task in tasks)
        return
    pool: Any = _local(workers) if isinstance(workers, int) else workers
    waiting = iter(tasks)
    running: deque[Future[T]] = deque()
    try:
        while True:
            # A bounded queue keeps memory flat, and still feeds a large cluster.
            for task in islice(waiting, 4 * limits.WORKERS - len(running)):
                running.append(pool.submit(work, *task))
            if not running:
                return
            yield running[0].result()
            running.popleft()
    finally:
        for future in running:
            future.cancel()
        if running and isinstance(workers, int):
            pool.shutdown(kill_workers=True)


def _local(count: int) -> Any:
    # Unlike multiprocessing, loky works from a notebook or from a script with no main guard.
    from loky import get_reusable_executor

    if sys.platform == "win32":
        count = min(count, 60)  # Windows cannot wait on more processes
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    env = one_thread | {"TRIALNB_PROGRESS": "0"}
    # The parent answers Ctrl-C, and stops its workers.
    ignored = signal.SIGINT, signal.SIG_IGN
    return get_reusable_executor(count, env=env, initializer=signal.signal, initargs=ignored)

"""How many threads this process may keep busy, and the two ways to use them."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import copy_context
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
_AHEAD = 2


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads() -> int:
    for name in ("EEGTOOL_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(name, "")
        if value.isdecimal() and int(value) > 0:
            return int(value)
    return cores()


def ahead(items: Iterable[T]) -> Iterator[T]:
    """Have another thread make the next few items while this one uses them. None of them may be None."""
    if threads() == 1:
        yield from items
        return
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(1)
    stream = iter(items)
    context = copy_context()  # which holds where warnings go

    def make() -> T | None:
        return context.run(next, stream, None)

    try:
        coming = deque(pool.submit(make) for _ in range(_AHEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(pool.submit(make))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)


def threaded_map(function: Callable[[T], R], items: Iterable[T], workers: int | None = None) -> Iterator[R]:
    """Map a function over items on other threads, while this one produces the next items.

    Every kernel and network runs on one thread and releases the GIL, so a recording's parallelism is all here.
    """
    # One thread produces, and cannot supply many more than this; the limit also bounds the items in memory.
    workers = workers or min(threads(), 8)
    if workers == 1:
        yield from map(function, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pending: deque[tuple[Future[R], T]] = deque()
    pool = ThreadPoolExecutor(workers - 1)

    def oldest() -> R:
        # Rather than wait, this thread takes back calls that have not started, and so needs no extra core.
        for at in reversed(range(len(pending))):
            future, item = pending[at]
            if not pending[0][0].done() and future.cancel():
                pending[at] = Future(), item
                pending[at][0].set_result(function(item))
        return pending.popleft()[0].result()

    try:
        for item in items:
            pending.append((pool.submit(copy_context().run, function, item), item))
            while pending and (pending[0][0].done() or len(pending) > 2 * workers):
                yield oldest()
        while pending:
            yield oldest()
    finally:
        pool.shutdown(cancel_futures=True)

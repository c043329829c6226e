"""Local worker processes. `concurrent.futures` would fail every pending job when one worker dies."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from eegtool._errors import unwind_when_terminated
from eegtool.batch.workers import Outcome, attempt

R = TypeVar("R")
_LAST_SECONDS = 5
"""That a worker gets to remove its unfinished files."""


def run_local(
    job: Callable[[Any], R], items: Sequence[object], jobs: int, threads: int, within: Callable[[int, float], None]
) -> Iterator[tuple[int, Outcome[R]]]:
    """Each item's index and outcome, as they finish. A worker that crashes fails its own item, and is replaced."""
    # Forking skips half a second of imports a worker. It is safe before torch has started its threads.
    context: Any = multiprocessing.get_context(
        "fork" if sys.platform == "linux" and "torch" not in sys.modules else "spawn"
    )
    waiting = list(enumerate(items))[::-1]
    workers: dict[Any, Any] = {}
    busy: dict[Any, int] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                pipe = next((pipe for pipe in workers if pipe not in busy), None)
                if pipe is None:
                    pipe, theirs = context.Pipe()
                    workers[pipe] = context.Process(target=_work, args=(job, theirs, threads), daemon=True)
                    workers[pipe].start()
                    theirs.close()
                busy[pipe], item = waiting.pop()
                with suppress(OSError):  # a worker that has died is noticed below
                    pipe.send(item)
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                index = busy[pipe]
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    worker = workers.pop(pipe)
                    worker.join()
                    outcome = Outcome(error=_crashed(items[index], worker.exitcode))
                if isinstance(outcome, Outcome):
                    yield busy.pop(pipe), outcome
                else:
                    within(index, outcome)
    finally:
        for worker in workers.values():
            worker.terminate()
        for worker in workers.values():
            worker.join(_LAST_SECONDS)
            worker.kill()
            worker.join()


def _crashed(item: object, code: int) -> str:
    cause = f"was stopped by signal {-code}" if code < 0 else f"exited with status {code}"
    return f"{item}: its worker {cause}. If memory ran out, try fewer --jobs."


def _work(job: Callable[[Any], Any], pipe: Connection, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    unwind_when_terminated()
    os.environ["EEGTOOL_THREADS"] = str(threads)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(job, pipe.recv(), pipe.send))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

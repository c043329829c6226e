"""Run a job for each input, here, in worker processes or on a Dask cluster, so that one that fails does so alone."""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, Generic, TypeVar

from eegtool._errors import EegtoolError, UsageError, collect_warnings, describe, require, warn
from eegtool._progress import Listener, current_listener, listening
from eegtool._termination import unwind_when_terminated
from eegtool._threads import threads
from eegtool._version import __version__
from eegtool.io.inputs import Input
from eegtool.stays.parts import Part

R = TypeVar("R")
_LAST_SECONDS = 5
"""The seconds that a worker gets to remove its unfinished files."""
_CONNECT_SECONDS = 4
_IN_FLIGHT = 10_000


@dataclass(frozen=True)
class Outcome(Generic[R]):
    """What became of one job."""

    value: R | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    usage: bool = False
    """Whether the error lies in the call, and not in this input."""
    cause: Exception | None = None
    """The error itself, which stays in the process that raised it."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"cause": None}


def attempt(job: Callable[[Any], R], item: object, listener: Listener | None = None) -> Outcome[R]:
    """Run a job, so that its failure is a message and the rest of the batch goes on."""
    with collect_warnings() as warnings, listening(listener):
        try:
            return Outcome(job(item), None, warnings)
        except Exception as error:
            if os.environ.get("EEGTOOL_DEBUG") and not isinstance(error, EegtoolError):
                traceback.print_exc()
            return Outcome(None, describe(error, item), warnings, isinstance(error, UsageError), error)


def _attempt_each(begin: Callable[[Part], Callable[[Input], R]], part: Part) -> list[Outcome[R]]:
    job = begin(part)
    listener = current_listener()
    return [attempt(job, item, listener) for item in part.own]


@dataclass(frozen=True)
class Workers:
    """Where jobs run."""

    jobs: int | None = None
    """The number of local processes. By default there is one for each core."""
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.scheduler is not None:
            raise UsageError("Give --jobs or --scheduler, not both: the cluster's size is set where it is started.")

    def run(
        self, job: Callable[[Any], R], items: Sequence[object], within: Callable[[int, float], None] = lambda *_: None
    ) -> Iterator[Outcome[R]]:
        """Give the outcomes in the order of the items. `within` hears how far a slow one has come on this machine."""
        jobs = min(self.jobs or threads(), len(items))
        if self.scheduler is not None:
            finished = _run_cluster(job, items, self.scheduler)
        elif jobs > 1:
            finished = _run_local(job, items, jobs, max(1, threads() // jobs), within)
        else:
            finished = ((index, attempt(job, item, partial(within, index))) for index, item in enumerate(items))
        return _in_order(finished)

    def run_parts(
        self,
        begin: Callable[[Part], Callable[[Input], R]],
        parts: Sequence[Part],
        order: Sequence[Input],
        within: Callable[[int, float], None] = lambda *_: None,
    ) -> Iterator[Outcome[R]]:
        """Give each part to one worker, where `begin` makes the job for its recordings. Outcomes come in `order`."""
        index = {item.name: at for at, item in enumerate(order)}
        parts = sorted(parts, key=lambda part: min(index[item.name] for item in part.own))

        def finished() -> Iterator[tuple[int, Outcome[R]]]:
            places = [[index[item.name] for item in part.own] for part in parts]
            done = self.run(partial(_attempt_each, begin), parts, lambda at, share: within(places[at][0], share))
            for own, outcome in zip(places, done):
                failure: Outcome[R] = Outcome(None, outcome.error, outcome.warnings, outcome.usage, outcome.cause)
                yield from zip(own, outcome.value or [failure] * len(own))

        return _in_order(finished())

    def values(self, job: Callable[[Any], R], items: Sequence[object]) -> list[R | None]:
        """Look ahead at items whose turn is to come. One that fails gives None, and nothing is said."""
        return [outcome.value for outcome in self.run(job, items)]


def _in_order(finished: Iterable[tuple[int, R]]) -> Iterator[R]:
    early: dict[int, R] = {}
    due = 0
    for index, outcome in finished:
        early[index] = outcome
        while due in early:
            yield early.pop(due)
            due += 1


def _run_local(
    job: Callable[[Any], R], items: Sequence[object], jobs: int, threads: int, within: Callable[[int, float], None]
) -> Iterator[tuple[int, Outcome[R]]]:
    """Give each item's index and outcome, as they finish. A worker that crashes fails its own item, and is replaced.

    `concurrent.futures` would fail every pending job instead.
    """
    import multiprocessing.connection  # which one recording does without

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
                    workers[pipe] = context.Process(target=_serve, args=(job, theirs, threads), daemon=True)
                    workers[pipe].start()
                    theirs.close()
                busy[pipe], item = waiting.pop()
                with suppress(OSError):  # a worker that has died is noticed below
                    pipe.send(item)
            ready: list[Any] = multiprocessing.connection.wait(list(busy))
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


def _serve(job: Callable[[Any], Any], pipe: Any, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    unwind_when_terminated()
    os.environ["EEGTOOL_THREADS"] = str(threads)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(job, pipe.recv(), pipe.send))


def _end_with_parent() -> None:
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
        os._exit(1)


def _run_cluster(job: Callable[[Any], R], items: Sequence[object], address: str) -> Iterator[tuple[int, Outcome[R]]]:
    """Give each item's index and outcome, as they finish. Dask gives the jobs of a worker that dies to another."""
    import logging

    distributed = require("distributed", "cluster", "--scheduler")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise EegtoolError(
            f"--scheduler {address}: no Dask scheduler answers there. Start one with `dask scheduler`, and give the "
            "address that it prints."
        ) from error
    try:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet. Waiting for `dask worker {address}`.")
        folder = str(Path.cwd())
        index_of = {}

        def submit(index: int) -> Any:
            future = client.submit(_attempt_on_cluster, job, items[index], folder, __version__, pure=False)
            index_of[future.key] = index
            return future

        futures = map(submit, range(len(items)))
        finished = distributed.as_completed(list(islice(futures, _IN_FLIGHT)), loop=client.loop)
        for future in finished:
            finished.update(list(islice(futures, 1)))
            index = index_of.pop(future.key)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = Outcome(error=f"{items[index]}: it crashed every worker that tried it.")
            except Exception as error:
                outcome = Outcome(error=f"{items[index]}: the cluster failed it ({type(error).__name__}: {error}).")
            yield index, outcome
    finally:
        with suppress(Exception):
            client.close(timeout=_CONNECT_SECONDS)


def _attempt_on_cluster(job: Callable[[Any], R], item: object, folder: str, version: str) -> Outcome[R]:
    if version != __version__:
        return Outcome(
            error=f"{item}: a worker has eegtool {__version__}, and this is {version}. Install the same on all."
        )
    os.environ.setdefault("EEGTOOL_THREADS", "1")
    try:
        os.chdir(folder)  # the user's relative paths
    except OSError:
        return Outcome(error=f"{item}: a worker cannot see {folder}. Workers must share this file system.")
    return attempt(job, item)

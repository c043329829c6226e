"""Run a job for each input, here, in worker processes or on a cluster, so that one that fails does so alone."""

import os
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

from eegtool._errors import EegtoolError, UsageError, collect_warnings, describe
from eegtool._progress import Listener, current_listener, listening
from eegtool._threads import threads
from eegtool.io.inputs import Input
from eegtool.stays.parts import Part

R = TypeVar("R")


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
            from eegtool.batch.cluster import run_cluster

            finished = run_cluster(job, items, self.scheduler)
        elif jobs > 1:
            from eegtool.batch.local import run_local

            finished = run_local(job, items, jobs, max(1, threads() // jobs), within)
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

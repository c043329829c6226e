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

R = TypeVar("R")
S = TypeVar("S")


@dataclass(frozen=True)
class Outcome(Generic[R]):
    value: R | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    usage: bool = False
    """Whether the error lies in the call, and not in this input."""


def attempt(job: Callable[[Any], R], item: object, listener: Listener | None = None) -> Outcome[R]:
    """Run a job, so that its failure is a message and the rest of the batch goes on."""
    with collect_warnings() as warnings, listening(listener):
        try:
            return Outcome(job(item), None, warnings)
        except Exception as error:
            if os.environ.get("EEGTOOL_DEBUG") and not isinstance(error, EegtoolError):
                traceback.print_exc()
            return Outcome(None, describe(error, item), warnings, isinstance(error, UsageError))


@dataclass(frozen=True)
class Share:
    """Items that one worker takes together."""

    items: Sequence[Any]

    def __str__(self) -> str:
        return str(self.items[0]) if len(self.items) == 1 else f"{self.items[0]} to {self.items[-1]}"


def attempt_each(begin: Callable[[Sequence[Any]], S], job: Callable[[Any, S], R], share: Share) -> list[Outcome[R]]:
    """Every item's job is also given what `begin` made for them all."""
    common = begin(share.items)
    listener = current_listener()
    return [attempt(lambda item: job(item, common), item, listener) for item in share.items]


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None
    """Local processes; by default one a core."""
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.scheduler is not None:
            raise UsageError("Give --jobs or --scheduler, not both: the cluster's size is set where it is started.")

    def run(
        self, job: Callable[[Any], R], items: Sequence[object], within: Callable[[int, float], None] = lambda *_: None
    ) -> Iterator[Outcome[R]]:
        """The outcomes in the order of the items. `within` hears how far a slow one has come on this machine."""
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

    def run_shared(
        self,
        begin: Callable[[Sequence[Any]], S],
        job: Callable[[Any, S], R],
        items: Sequence[object],
        shares: Sequence[Sequence[int]],
        within: Callable[[int, float], None] = lambda *_: None,
    ) -> Iterator[Outcome[R]]:
        """As `run`, but one worker takes all the indices in each of the `shares`. See `attempt_each`."""

        def finished() -> Iterator[tuple[int, Outcome[R]]]:
            work = [Share([items[index] for index in share]) for share in shares]
            done = self.run(partial(attempt_each, begin, job), work, lambda at, part: within(shares[at][0], part))
            for share, outcome in zip(shares, done):
                yield from zip(share, outcome.value or [Outcome(error=outcome.error)] * len(share))

        return _in_order(finished())

    def values(self, job: Callable[[Any], R], items: Sequence[object]) -> list[R | None]:
        """None for an item that fails. Nothing is said: this is for a look ahead at items whose turn is to come."""
        return [outcome.value for outcome in self.run(job, items)]


def _in_order(finished: Iterable[tuple[int, R]]) -> Iterator[R]:
    early: dict[int, R] = {}
    due = 0
    for index, outcome in finished:
        early[index] = outcome
        while due in early:
            yield early.pop(due)
            due += 1

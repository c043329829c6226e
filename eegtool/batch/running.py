"""Run a job for each input, wherever the user asked."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from eegtool._errors import UsageError
from eegtool._threads import threads
from eegtool.batch.outcome import Outcome, Share, attempt, attempt_each

R = TypeVar("R")
S = TypeVar("S")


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

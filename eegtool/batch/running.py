"""Run a job for each input, wherever the user asked."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from eegtool._errors import UsageError
from eegtool._threads import threads
from eegtool.batch.outcome import Outcome, attempt

R = TypeVar("R")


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
        early: dict[int, Outcome[R]] = {}
        due = 0
        for index, outcome in finished:
            early[index] = outcome
            while due in early:
                yield early.pop(due)
                due += 1

"""The inputs of one call or command: gathering them, running a job for each, and keeping count of failures."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from eegtool._errors import MANY, EegtoolError, UsageError, condensed, warn
from eegtool.io.inputs import Input, collect
from eegtool.io.recordings.opening import ReadOptions
from eegtool.stays.clock import timed, warn_of_clocks
from eegtool.stays.parts import Part, parts_of, stays_for_work
from eegtool.workers import Outcome, Workers

R = TypeVar("R")


class Worklist:
    """The inputs to work through. The first failure is raised, unless it `goes_on`. The command line prints each."""

    def __init__(self, items: Sequence[Input] = (), workers: Workers | None = None, goes_on: bool = False) -> None:
        self.items = list(items)
        self.workers = workers or Workers(jobs=1)
        self.failed: list[Input] = []
        """Each with its `error`."""
        self._goes_on = goes_on

    def gather(self, paths: Iterable[Path], options: ReadOptions | None = None, **how: Any) -> list[Input]:
        """Find the inputs at some paths, as `collect` does."""
        self.items, failed = collect(paths, options, **how)
        for item in failed:
            self.failed.append(item)
            self.fail(item.error)
        return self.items

    def fail(self, message: str, cause: Exception | None = None) -> None:
        if not self._goes_on:
            raise cause if cause and not isinstance(cause, OSError) else EegtoolError(message)
        warn(message)

    def note(self, message: str) -> None:
        warn(message)

    def progress(self, task: str, done: int, total: int, remark: str = "") -> None:
        """Hear how many of a task's steps are done."""

    def progress_within(self, index: int, share: float | None) -> None:
        """Hear how far a slow input has come, and with None that it is done."""

    def condense(self, messages: list[str]) -> list[str]:
        return condensed(messages, name_all=False)

    def disguise(self) -> None:
        """Name the inputs as results that are handed on must, and say whose code is whose."""
        from eegtool.io.disguises import disguised  # which `detect` does without

        self.items = disguised(self.items, self.workers.values)
        coded = {item.subject: item.shown_subject for item in self.items if item.shown_subject != item.subject}
        for subject, code in coded.items():
            self.note(f"{subject} is written as {code}, since the headers say that of the patient.")

    def parts(
        self, timing: Callable[[Input], Input] = timed, around: Sequence[Input] = (), quietly: bool = False
    ) -> list[Part]:
        """Put the inputs into stays, and make a part of each. Those `around` them are read, and get no result."""
        stays = stays_for_work([*self.items, *around], self.workers.values, timing)
        if not quietly:
            warn_of_clocks(stays)
        names = {item.name for item in self.items}
        return [part for part in parts_of(stays) if part.own[0].name in names]

    def each(self, job: Callable[[Input], R]) -> Iterator[R]:
        """Run a job for each input, and give what it returns for those that do not fail."""
        return self._values(self.workers.run(job, self.items, self.progress_within))

    def each_in(self, parts: Sequence[Part], begin: Callable[..., Callable[[Input], R]], **how: Any) -> Iterator[R]:
        """Do as `each`, with a job that `begin(part, **how)` makes for the inputs of each part."""
        return self._values(self.workers.run_parts(partial(begin, **how), parts, self.items, self.progress_within))

    def _values(self, outcomes: Iterable[Outcome[R]]) -> Iterator[R]:
        held: list[str] = []  # of many inputs, the warnings wait until the end, where alike ones are said once
        try:
            for index, outcome in enumerate(outcomes):
                self.progress_within(index, None)
                for message in outcome.warnings:
                    (warn if len(self.items) < MANY else held.append)(message)
                if outcome.usage:
                    raise UsageError(outcome.error)
                if outcome.error is not None:
                    self.failed.append(replace(self.items[index], error=outcome.error))
                    self.fail(outcome.error, outcome.cause)
                elif outcome.value is not None:
                    yield outcome.value
                if index + 1 < len(self.items):
                    self.progress("recordings", index + 1, len(self.items))
        finally:
            for message in self.condense(held):
                warn(message)

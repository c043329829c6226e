"""What every command over many inputs does: gather them, run a job for each, print, and exit."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from eegtool._errors import EegtoolError, UsageError, count
from eegtool.cli import _terminal

if TYPE_CHECKING:
    from eegtool.batch.workers import Outcome
    from eegtool.io.inputs import Input
    from eegtool.io.recordings.opening import ReadOptions
    from eegtool.models.choice import Choice
    from eegtool.signal.needs import Needs
    from eegtool.stays.runs import When

R = TypeVar("R")
S = TypeVar("S")


def _print_path(path: object) -> None:
    _terminal.result(str(path))


class Run:
    """One command's inputs, and how many have failed."""

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        from eegtool.batch.workers import Workers

        self.workers = Workers(jobs, scheduler)
        self.done = 0
        self.failures = 0
        self.items: list[Input] = []
        self._said: set[str] = set()

    def gather(self, inputs: list[str] | None, options: ReadOptions | None = None, **how: Any) -> list[Input]:
        from eegtool.io.inputs import collect

        if not inputs and sys.stdin.isatty():
            raise UsageError("Name a file or a folder, or pipe paths in. --help says more.")
        lines = []
        for given in inputs or ["-"]:
            named = sys.stdin if given == "-" else [given]
            lines += [line.rstrip("\r\n") for line in named]
        if any("\0" in line for line in lines):
            raise UsageError("Standard input must hold paths, one a line. For EDF bytes, use `eegtool monitor -`.")
        if not (paths := [Path(line) for line in lines if line.strip()]):
            raise EegtoolError("No paths arrived on standard input.")
        if lines[0].startswith("onset\tduration"):
            raise UsageError("Standard input holds events, not paths. Give `detect` -o DIR, so that it prints paths.")
        self.items, problems = collect(paths, options, **how)
        for problem in problems:
            self.fail(problem)
        if not self.items:
            raise typer.Exit(1)
        return self.items

    def fail(self, message: str) -> None:
        self.failures += 1
        _terminal.error(message)

    def fail_once(self, message: str) -> None:
        """For inputs that are gone through several times."""
        if message not in self._said:
            self._said.add(message)
            self.fail(message)

    def disguise(self) -> None:
        """Name the inputs as results that are handed on must, and say whose code is whose."""
        from eegtool.io.disguises import disguised

        self.items = disguised(self.items, self.workers.values)
        coded = {item.subject: item.shown_subject for item in self.items if item.shown_subject != item.subject}
        for subject, code in coded.items():
            _terminal.note(f"{subject} is written as {code}, since the headers say that of the patient.")

    def place(self, when: Callable[[Input], When], quietly: bool = False) -> None:
        """Tell the inputs which of the others lie around them."""
        from eegtool.stays.runs import with_neighbours

        self.items = with_neighbours(self.items, partial(self.workers.values, when), quietly)

    def each(self, job: Callable[[Input], R], show: Callable[[R], None] = _print_path) -> None:
        self._report(self.workers.run(job, self.items, self._within), show)

    def each_in_runs(
        self,
        begin: Callable[[Sequence[Input]], S],
        job: Callable[[Input, S], R],
        show: Callable[[R], None] = _print_path,
    ) -> None:
        """Inputs that follow on go to one worker, where their jobs share what `begin` makes for them."""
        from eegtool.stays.runs import shares_of

        self._report(self.workers.run_shared(begin, job, self.items, shares_of(self.items), self._within), show)

    def _within(self, index: int, share: float | None) -> None:
        _terminal.progress_within(self.items[index].path.name, share)

    def _report(self, outcomes: Iterable[Outcome[R]], show: Callable[[R], None]) -> None:
        """Of many inputs, the warnings wait until the end, where those that are alike are said once."""
        from eegtool.batch.condensing import MANY, condensed

        held: list[str] = []
        try:
            self._each(outcomes, show, _terminal.warning if len(self.items) < MANY else held.append)
        finally:
            for message in condensed(held, name_all=not sys.stderr.isatty()):
                _terminal.warning(message)

    def _each(self, outcomes: Iterable[Outcome[R]], show: Callable[[R], None], warn: Callable[[str], None]) -> None:
        for done, outcome in enumerate(outcomes, 1):
            self._within(done - 1, None)
            for message in outcome.warnings:
                warn(message)
            if outcome.usage:
                raise UsageError(outcome.error)
            if outcome.error is not None:
                self.fail(outcome.error)
            elif outcome.value is not None:
                self.done += 1
                show(outcome.value)
            if done < len(self.items):
                _terminal.progress("recordings", done, len(self.items))

    def finish(self) -> None:
        if self.failures:
            if len(self.items) > 1:
                _terminal.note(f"{count(self.failures, 'input')} failed.")
            raise typer.Exit(1)


def read_options(
    rate: float | None,
    unit: str | None,
    rename: list[str] | None,
    channels: list[str] | None,
    label_column: str | None = None,
    seizure_words: list[str] | None = None,
    subject_pattern: str | None = None,
) -> ReadOptions:
    from eegtool.io.recordings.opening import ReadOptions

    return ReadOptions(
        rate=rate,
        unit=unit,
        rename=pairs("--rename", split_commas(rename)),
        channels=tuple(split_commas(channels)),
        label_column=label_column,
        seizure_words=tuple(split_commas(seizure_words)),
        subject_pattern=subject_pattern,
    )


def choice_of(model: str, confirm: list[str] | None, options: list[str] | None) -> Choice:
    from eegtool.models.choice import Choice

    return Choice(model, tuple(confirm or ()), pairs("--set", options))


def needs_of(model: str | None, options: list[str] | None) -> Needs | None:
    if model is None:
        if options:
            raise UsageError("--set changes a model's options, so it needs --model.")
        return None
    from eegtool.models.model import detector_named

    return detector_named(model)(pairs("--set", options)).needs()


def split_commas(values: list[str] | None) -> list[str]:
    return [part.strip() for value in values or () for part in value.split(",") if part.strip()]


def pairs(option: str, values: list[str] | None) -> dict[str, str]:
    if wrong := [value for value in values or () if not all(value.partition("="))]:
        raise UsageError(f"{option} {wrong[0]}: it must be a name, an equals sign and a value.")
    given: dict[str, str] = {}
    for text in values or ():
        name, _, value = (part.strip() for part in text.partition("="))
        earlier = (given[other] for other in given if _spelt_plainly(other) == _spelt_plainly(name))
        if any(other != value for other in earlier):
            raise UsageError(f"{option} {name}: it is given more than once, and takes one value.")
        given[name] = value
    return given


def _spelt_plainly(name: str) -> str:
    return name.casefold().replace("-", "_")

"""A command's inputs: where they come from, and how their progress and failures are shown."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import typer

from eegtool._errors import EegtoolError, UsageError, condensed, count
from eegtool.api.worklist import Worklist
from eegtool.cli import _terminal
from eegtool.io.inputs import Input
from eegtool.io.recordings.opening import ReadOptions
from eegtool.workers import Workers


class TerminalWorklist(Worklist):
    """A worklist that prints each failure and goes on."""

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        super().__init__(workers=Workers(jobs, scheduler))
        self.errors: set[str] = set()

    def read(self, inputs: list[str] | None, options: ReadOptions | None = None, **how: Any) -> list[Input]:
        """Gather the paths that are named, or else those on standard input."""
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
        if not self.gather(paths, options, **how):
            raise typer.Exit(1)
        return self.items

    def fail(self, message: str, cause: Exception | None = None) -> None:
        if message not in self.errors:  # `compare` goes through its inputs several times
            self.errors.add(message)
            _terminal.error(message)

    def note(self, message: str) -> None:
        _terminal.note(message)

    def progress(self, task: str, done: int, total: int, remark: str = "") -> None:
        _terminal.progress(task, done, total, remark)

    def progress_within(self, index: int, share: float | None) -> None:
        _terminal.progress_within(self.items[index].path.name, share)

    def condense(self, messages: list[str]) -> list[str]:
        return condensed(messages, name_all=not sys.stderr.isatty())

    def finish(self, paths: Iterable[Path] = ()) -> None:
        """Print the paths as they come, and then exit with 1 if anything has failed."""
        for path in paths:
            _terminal.result(str(path))
        if self.errors:
            if len(self.items) > 1:
                _terminal.note(f"{count(len(self.errors), 'input')} failed.")
            raise typer.Exit(1)

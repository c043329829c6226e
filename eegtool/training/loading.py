"""Read all the inputs of `train` or `crossval` into a corpus, and tell of those that are left out."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from eegtool._errors import EegtoolError, count, warn
from eegtool.batch.condensing import condensed
from eegtool.batch.running import Workers
from eegtool.io.inputs import Input
from eegtool.stays.runs import when_recorded, with_neighbours
from eegtool.stays.stay import SEAM
from eegtool.training.corpus import Entry, Skipped, load_entry
from eegtool.training.plan import Plan


@dataclass(frozen=True)
class Watcher:
    """Where a long run reports to."""

    progress: Callable[[str, int, int, str], None] = lambda *_: None
    """Told a task's name, how many of how many steps are done, and a remark."""
    failed: Callable[[str], None] = warn
    """Told of each input that cannot be read. The run goes on without it."""


def load_corpus(
    items: Sequence[Input], plan: Plan, cache: Path, workers: Workers, watcher: Watcher, positive: Sequence[str] = ()
) -> list[Entry]:
    _warn_of_doubts(items)
    items = with_neighbours(items, partial(workers.values, when_recorded), quietly=True)
    needs, sos = plan.input()
    entries = []
    skipped = defaultdict(list)
    messages = []
    job = partial(load_entry, needs=needs, sos=sos, cache=cache, positive=positive)
    for done, outcome in enumerate(workers.run(job, items), 1):
        messages += outcome.warnings
        if isinstance(outcome.value, Skipped):
            skipped[outcome.value.why].append(outcome.value.message)
        elif isinstance(outcome.value, Entry):
            entries.append(outcome.value)
        else:
            watcher.failed(str(outcome.error))
        watcher.progress("reading", done, len(items), "")
    for message in condensed(messages, name_all=False):
        warn(message)
    for why, reasons in skipped.items():
        warn(f"Skipped {count(len(reasons), 'recording')} {why}, such as {reasons[0]}")
    if not entries:
        raise EegtoolError("No labelled recording that this model can use is left to train on.")
    if reused := sum(bool(entry.stored) for entry in entries):
        watcher.progress(
            "reading", len(items), len(items), f"stored results of {count(reused, 'recording')} fit the model"
        )
    if not positive:
        entries = _with_continuations(entries)
    return sorted(entries, key=lambda entry: str(entry.item.name))


def _with_continuations(entries: Sequence[Entry]) -> list[Entry]:
    running_on = {entry.item.name for entry in entries if entry.seizures and entry.seizures[-1].end > entry.stop - SEAM}

    def is_continued(entry: Entry) -> bool:
        before = entry.item.before
        seizures = entry.seizures
        return bool(before and before[-1].item.name in running_on and seizures and seizures[0].onset < SEAM)

    return [replace(entry, continued=is_continued(entry)) for entry in entries]


def _warn_of_doubts(items: Sequence[Input]) -> None:
    if doubtful := [item for item in items if item.doubt]:
        warn(
            f"It is unclear whose {len(doubtful)} of the {len(items)} recordings are: {doubtful[0].doubt}. A person on "
            "both sides of a split flatters the figures. See `eegtool info`, and settle it with --subject-pattern."
        )

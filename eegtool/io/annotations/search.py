"""Find a recording's reference annotations beside it, above it or inside it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from eegtool._clock import LONGEST_PAUSE, length
from eegtool._errors import EegtoolError, collect_warnings, listing, warn_about
from eegtool._spans import seconds_in, spans_of, without
from eegtool._types import Event
from eegtool.io.annotations.beside import output_in, own_files, sheets_above, warn_of_unread
from eegtool.io.annotations.corpora import find_in_corpus
from eegtool.io.annotations.marks import Labelling, Mark, Marks, annotations_from, marks_in_edf, marks_in_notes
from eegtool.io.annotations.sheets import is_about_many, rows_for
from eegtool.io.annotations.table import marks_in_table, table_at
from eegtool.io.annotations.times import Clock
from eegtool.io.annotations.types import Annotations
from eegtool.io.annotations.wording import Edge, Says
from eegtool.io.inputs import Input
from eegtool.io.names import bonn_set, subject_of
from eegtool.io.recordings.formats import is_recording
from eegtool.io.recordings.opening import ReadOptions, open_recording
from eegtool.io.recordings.recording import OpenRecording
from eegtool.io.results.sidecar import read_sidecar

_AGREEING = 5.0
"""Seconds by which two sources may differ at a seizure's ends."""
_REMARK = 120.0
"""Seconds from a seizure, within which a mark with no partner is about that one."""

Found = Marks | Annotations | None


@dataclass(frozen=True)
class Target:
    """The recording that labels are wanted for, as far as it is known."""

    path: Path
    subject: str | None = None
    clock: Clock = field(default_factory=Clock)
    labelling: Labelling = field(default_factory=Labelling)


def target_of(recording: OpenRecording, subject: str | None, options: ReadOptions) -> Target:
    in_utc = recording.format == "FIF"
    clock = Clock(recording.start, recording.duration or None, recording.time_of_day, recording.cropped, in_utc)
    if recording.start and (offset := recording.start.utcoffset()) is not None:
        clock = replace(clock, ahead=offset.total_seconds())
    return Target(recording.path, subject, clock, labelling_of(options))


def labelling_of(options: ReadOptions) -> Labelling:
    return Labelling(options.label_column, options.seizure_words)


def find_reference(recording: OpenRecording, item: Input) -> Annotations | None:
    """Find what annotation files and notes say of a recording, without any review."""
    sources = _sources(target_of(recording, item.subject, item.options), recording)
    found = next(sources)()
    if isinstance(found, Marks):
        found = annotations_from(found, recording.duration, partial(_adjoining, recording, item))
    warn_of_unread(recording.path, is_labelled=found is not None)
    _warn_of_disagreement(found, sources, recording)
    if found is None or not recording.duration:
        return found
    warn_of_overrun(found, recording.path, recording.duration)
    history = read_sidecar(recording.path) if recording.is_rewritten else None
    return replace(found, duration=recording.duration, label=history.details.get("label") if history else found.label)


def find_without_recording(target: Target) -> Annotations | None:
    """Give what the files around a recording say of it, where it cannot be opened itself."""
    found = next(_sources(target, None), lambda: None)()
    return annotations_from(found) if isinstance(found, Marks) else found


def rows_beside(recording: OpenRecording, item: Input) -> Sequence[Mark]:
    """Give the rows of the table that a recording's labels are taken from, whatever they are about."""
    with collect_warnings(), suppress(EegtoolError):  # reading the labels has told of these
        found = _first_choice(recording, item)
        if isinstance(found, Marks) and found.source != recording.path:
            return found.marks
    return ()


def annotations_in(path: Path, target: Target) -> Annotations | None:
    """Read what one table, or one EDF file of notes, says of a recording."""
    marks = _marks_in(path, target)
    return annotations_from(marks) if marks else None


def warn_of_overrun(found: Annotations, recording: Path, end: float) -> None:
    for event in found.seizures:
        if event.end > end + 1:
            what = "lies" if event.onset >= end else f"ends at {event.end:g} s,"
            seizure = f"the seizure at {event.onset:g} s"
            warn_about(
                found.source, f"{seizure} {what} after the end of {recording.name} ({end:g} s).", kind="labels overrun"
            )
            return


def warn_of_undecided(found: Annotations) -> None:
    """Say how much of a recording is left out for want of a label."""
    left_out = f"{length(seconds_in(found.undecided))} left out as not yet reviewed"
    if not found.is_complete:
        text = (
            f"{left_out}. Only its seizures and rejected events count, and they give no rate of false alarms, until a "
            "reader says that it holds no other seizure (`g` on the review page)."
        )
        warn_about(found.source, text, kind="partly reviewed")
    elif found.undecided:
        warn_about(found.source, f"{left_out}, and so neither seizure nor seizure-free.", kind="not reviewed")


def _sources(target: Target, recording: OpenRecording | None) -> Iterator[Callable[[], Found]]:
    """Give a reader for each source that speaks of a recording, the first choice first. Its own notes come last."""
    path = target.path
    if recording and (label := bonn_set(path)):
        yield partial(Annotations, path, (Event(0.0, recording.duration),) if label == "S" else (), label=label)
        return
    for file in own_files(path):
        if _may_be_labels(file, target):
            yield partial(_marks_in, file, target, is_its_own=True)
    if found := find_in_corpus(path, target.clock):
        yield lambda: found
    silent = []
    for sheet in sheets_above(path):
        if not _may_be_labels(sheet, target):
            continue
        if rows_for(table_at(sheet), path, target.subject):
            yield partial(_marks_in, sheet, target)
        else:
            silent.append(sheet)
    if recording:
        yield partial(_own_notes, recording, target, silent)


def _first_choice(recording: OpenRecording, item: Input) -> Found:
    read = next(_sources(target_of(recording, item.subject, item.options), recording))
    return read()


def _may_be_labels(file: Path, target: Target) -> bool:
    with suppress(EegtoolError):  # reading it says what is wrong
        if what := output_in(file, target.labelling):
            warn_about(file, f"this is {what}, and is not taken for a reference.")
            return False
    return True


def _own_notes(recording: OpenRecording, target: Target, silent: list[Path]) -> Marks:
    path = recording.path
    notes = marks_in_notes(path, recording.source.annotations(), target.labelling, recording.identifying)
    if silent and not any(mark.meaning.says in (Says.SEIZURE, Says.BACKGROUND) for mark in notes.marks):
        sheets = listing(sheet.name for sheet in silent)
        warn_about(path, f"it is unlabelled, since no row of {sheets} is for it alone.")
    return notes


def _warn_of_disagreement(
    used: Annotations | None, others: Iterator[Callable[[], Found]], recording: OpenRecording
) -> None:
    said = []
    with collect_warnings(), suppress(EegtoolError, OSError):  # their other faults do not matter
        for read in others:
            with suppress(EegtoolError):
                said.append(read())
    for other in filter(None, said):
        if other.source == recording.path and recording.is_rewritten and used:  # `ingest` has told of its notes
            continue
        with collect_warnings():
            differs_at = _first_difference(used.seizures if used else (), other)
        if differs_at is not None:
            source = "its own notes" if other.source == recording.path else other.source.name
            if used:
                text = f"{used.source.name} is used for its labels, but differs from {source} at {differs_at:g} s."
            else:
                text = f"it is unlabelled, although there is a seizure at {differs_at:g} s in {source}."
            warn_about(recording.path, f"{text} Keep one of them, or make them agree.", kind="labels disagree")


def _first_difference(used: Sequence[Event], other: Marks | Annotations) -> float | None:
    """Give the first second that only one of two sources calls a seizure."""
    if isinstance(other, Marks):
        marks = other
        try:
            read = annotations_from(marks)
        except EegtoolError:  # its marks do not pair up, but they still say where seizures are
            onsets = sorted(mark.event.onset for mark in marks.marks if mark.meaning.says is Says.SEIZURE)
            apart = (at for at in onsets if not any(s.onset - _REMARK <= at <= s.end + _REMARK for s in used))
            return next(apart, None)
        if read is None:
            return None
        other = read
    differences = []
    for ones, rest in ((used, other.seizures), (other.seizures, used)):
        whole = set(spans_of(ones))
        left = without(spans_of(ones), spans_of(rest))
        differences += [onset for onset, end in left if end - onset > _AGREEING or (onset, end) in whole]
    return min(differences, default=None)


def _marks_in(path: Path, target: Target, is_its_own: bool = False) -> Marks | None:
    if path.suffix.lower() == ".edf":
        return marks_in_edf(path, target.clock, target.labelling)
    table = table_at(path)
    if not table.header.is_of_a_sheet or (is_its_own and not (is_about_many(table) and table.rows)):
        return marks_in_table(table, table.rows, target.clock, target.labelling)
    rows = rows_for(table, target.path, target.subject)
    if rows is None and is_its_own:
        warn_about(
            path, f"none of its rows names {target.path.name}, which is therefore unlabelled.", kind="not in the sheet"
        )
    return None if rows is None else marks_in_table(table, rows, target.clock, target.labelling)


def _adjoining(recording: OpenRecording, item: Input, edge: Edge) -> Marks | None:
    """Find the marks of the same person's recording that ends where this one starts, or starts where it ends."""
    for file in sorted(recording.path.parent.iterdir()) if recording.start else ():
        if file.name == recording.path.name or not is_recording(file):
            continue
        with collect_warnings(), suppress(EegtoolError, OSError):  # that file's troubles are told when it is read
            other = open_recording(file, item.options)
            earlier, later = (other, recording) if edge is Edge.START else (recording, other)
            same_person = len({subject_of(each.path, item.options.subject_pattern) for each in (earlier, later)}) == 1
            if not (same_person and earlier.start and later.start):
                continue
            pause = (later.start - earlier.start).total_seconds() - earlier.duration
            if abs(pause) <= LONGEST_PAUSE:
                found = _first_choice(other, item)
                if isinstance(found, Marks):
                    return found
    return None

"""Pair marks into seizures. Rows of tables, EDF+ notes and other formats' markers all pass through here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from eegtool._errors import EegtoolError, listing, warn_about
from eegtool._spans import spans_of, union, without
from eegtool._types import Event
from eegtool.io.annotations.times import Clock
from eegtool.io.annotations.types import Annotations, united
from eegtool.io.annotations.wording import Edge, Meaning, Says, about_the_eeg, meaning_of
from eegtool.io.recordings.edf.file import open_edf
from eegtool.io.recordings.privacy import blanked

_POINT = 0.1
"""The seconds below which a mark is a point. BrainVision and MNE-BIDS give one the length of a sample."""
_POINT_AT_EDGE = 1.5
"""The seconds below which a start or an end mark is a point. Some viewers give one a whole second."""
_SAME_SEIZURE = 120.0
"""The seconds from a seizure within which a point is a remark on it."""
_LONGEST_TO_BARE_END = 3600.0
"""The seconds after which a bare `end` is more likely the recording's."""


@dataclass(frozen=True)
class Labelling:
    """What the user says about how seizures are marked."""

    column: str | None = None
    words: tuple[str, ...] = ()
    of_a_detector: bool = False
    """Whether the table is read as a detector's result, and not as labels."""


@dataclass(frozen=True)
class Mark:
    event: Event
    """The mark's span, with its text as the `type`."""
    meaning: Meaning
    line: int | None = None
    facts: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The other cells of its row, by their headings."""
    is_timed: bool = True
    """Whether its time could be read. That of a row which is no seizure need not be."""

    @property
    def is_point(self) -> bool:
        return self.event.duration < (_POINT_AT_EDGE if self.meaning.edge else _POINT)

    def __str__(self) -> str:
        return f"{self.event.type[:40]!r} " + (f"in line {self.line}" if self.line else f"at {self.event.onset:g} s")


@dataclass(frozen=True)
class Marks:
    """All that one source says of one recording."""

    source: Path
    marks: Sequence[Mark]
    is_table: bool = False
    """Whether it was made to label the recording. Notes are mostly about other things, and seldom reviewed."""
    complete: bool = False
    """Whether something says that it lists every seizure, so that none listed means none."""
    duration: float | None = None
    start: datetime | None = None
    unreviewed: Sequence[Mark] = ()
    """Rows of a review page's download that nobody has judged. A `bckg` row among them is all the rest of it."""


@dataclass
class _Pairs:
    seizures: list[Event] = field(default_factory=list)
    unended: Mark | None = None
    unstarted: Mark | None = None
    """An end that comes before any start."""
    remarks: list[Mark] = field(default_factory=list)
    """Points that were paired with nothing."""
    further_starts: int = 0
    """The latest seizure's further starts. Each may be another reader's, whose end mark is still to come."""
    last_end: Mark | None = None
    """The mark that ended the latest seizure, unless that had a duration of its own."""
    disputed: list[tuple[Mark, Mark]] = field(default_factory=list)
    """Two ends of one seizure."""


def annotations_from(
    marks: Marks, end: float | None = None, neighbour: Callable[[Edge], Marks | None] = lambda _: None
) -> Annotations | None:
    """Pair marks into seizures. None where nothing says that there is a seizure, nor that there is none.

    `end` is the recording's. `neighbour` gives the marks of the recording that adjoins it at its start or its end.
    """
    pairs = _paired(marks.marks)
    if pairs.unended and end and _runs_across(marks, neighbour(Edge.END)):
        pairs.seizures.append(_until(pairs.unended, end))
        pairs.unended = None
    if pairs.unstarted and _runs_across(neighbour(Edge.START), marks):
        pairs.seizures.append(Event(0.0, pairs.unstarted.event.onset, pairs.unstarted.meaning.type))
        pairs.unstarted = None
    _refuse_unpaired(marks, pairs)
    _warn_of_disputed(marks, pairs)

    unsure = _warn_of_unsure(marks)
    seizures = [_clipped(event) for event in pairs.seizures if event.end > 0]
    if len(seizures) < len(pairs.seizures):
        warn_about(marks.source, "a seizure in it lies before the recording's start, and is left out.")
    is_complete = not any(mark.meaning.says is Says.BACKGROUND for mark in marks.unreviewed)
    if not seizures and not is_complete:
        return None
    if not seizures and (unsure or pairs.seizures or not _says_none(marks)):
        if marks.is_table and not unsure:
            warn_about(
                marks.source,
                "it names no seizure, and does not say that there is none, so the recording is "
                "unlabelled. Add a `bckg` row, or give --seizure-words.",
            )
        return None
    undecided = tuple(without(union(spans_of(mark.event for mark in marks.unreviewed)), spans_of(seizures)))
    labels = Annotations(marks.source, united(seizures), marks.duration, marks.start, undecided=undecided)
    return replace(labels, is_complete=is_complete)


def marks_in_notes(path: Path, notes: Sequence[Event], labelling: Labelling, identifying: str) -> Marks:
    marks = []
    for note in notes:
        meaning = meaning_of(note.type, labelling.words)
        marks.append(Mark(replace(note, type=blanked(note.type, identifying)), meaning))
    return Marks(path, marks)


def marks_in_edf(path: Path, clock: Clock, labelling: Labelling) -> Marks:
    """Read an EDF file of notes. They count from its own start, which need not be the recording's."""
    file = open_edf(path)
    shift = clock.offset_of(file.start, path) if file.start else 0.0
    notes = [replace(note, onset=note.onset + shift) for note in file.source.annotations()]
    return marks_in_notes(path, notes, labelling, file.identifying)


def _paired(marks: Sequence[Mark]) -> _Pairs:
    pairs = _Pairs()
    other_began = False
    for mark in sorted(marks, key=lambda mark: (mark.event.onset, mark.meaning.edge is not Edge.END)):
        meaning = mark.meaning
        opened = pairs.unended
        if meaning.says is Says.SEIZURE:
            other_began = False
            if meaning.edge is Edge.END and (mark.is_point or opened):
                _close(pairs, mark)
            elif not mark.is_point:
                pairs.seizures.append(replace(mark.event, type=meaning.type))
                pairs.last_end = None
            else:
                _open(pairs, mark)
        elif meaning.bare and meaning.edge is Edge.END:
            if opened and not other_began and mark.event.onset - opened.event.onset <= _LONGEST_TO_BARE_END:
                _close(pairs, mark)
            elif (pairs.further_starts or _outlasts(pairs, mark)) and not other_began and _is_another_end(pairs, mark):
                _end_again(pairs, mark)
            other_began = False
        elif meaning.edge and not meaning.bare:  # a bare end after "photic start" is that one's
            other_began = meaning.edge is Edge.START and meaning.says is Says.SOMETHING_ELSE
    return pairs


def _open(pairs: _Pairs, mark: Mark) -> None:
    opened = pairs.unended
    is_start = mark.meaning.edge is Edge.START
    inside_one = any(seizure.onset <= mark.event.onset < seizure.end for seizure in pairs.seizures)
    if opened is None:
        pairs.unended = None if inside_one else mark
        pairs.further_starts = 0
    elif opened.meaning.edge is None and (is_start or _after_a_seizure(opened, pairs)):
        pairs.remarks.append(opened)
        pairs.unended = mark
    elif (is_start or opened.meaning.edge is None) and mark.event.onset - opened.event.onset > _SAME_SEIZURE:
        pairs.remarks.append(opened)  # which is refused, unless a seizure turns out to lie beside it
        pairs.unended = mark
    elif is_start:
        pairs.further_starts += 1


def _close(pairs: _Pairs, mark: Mark) -> None:
    if pairs.unended and mark.event.onset > pairs.unended.event.onset:
        pairs.seizures.append(_until(pairs.unended, mark.event.onset))
        pairs.unended = None
        pairs.last_end = mark
    elif _is_another_end(pairs, mark):
        _end_again(pairs, mark)
    elif pairs.seizures or pairs.unstarted:
        pairs.remarks.append(mark)
    else:
        pairs.unstarted = mark


def _is_another_end(pairs: _Pairs, mark: Mark) -> bool:
    if pairs.last_end is None or pairs.unended:
        return False
    reach = _LONGEST_TO_BARE_END if pairs.further_starts or _outlasts(pairs, mark) else _SAME_SEIZURE
    return mark.event.onset - pairs.seizures[-1].end <= reach


def _outlasts(pairs: _Pairs, mark: Mark) -> bool:
    """Say whether this is the end in the EEG of a seizure that has so far only a clinical one."""
    earlier = pairs.last_end
    return earlier is not None and "clinical" in earlier.event.type.lower() and about_the_eeg(mark.event.type)


def _end_again(pairs: _Pairs, mark: Mark) -> None:
    """Move a seizure's end to this later one, unless only the earlier one is about the EEG."""
    earlier = pairs.last_end or mark
    seizure = pairs.seizures[-1]
    pairs.further_starts = max(0, pairs.further_starts - 1)
    if mark.event.onset - seizure.end > _POINT_AT_EDGE:
        pairs.disputed.append((earlier, mark))
    if about_the_eeg(mark.event.type) or not about_the_eeg(earlier.event.type):
        pairs.seizures[-1] = replace(seizure, duration=mark.event.onset - seizure.onset)
        pairs.last_end = mark


def _after_a_seizure(mark: Mark, pairs: _Pairs) -> bool:
    return any(0 <= mark.event.onset - seizure.end <= _SAME_SEIZURE for seizure in pairs.seizures)


def _until(start: Mark, end: float) -> Event:
    return replace(start.event, duration=end - start.event.onset, type=start.meaning.type)


def _runs_across(earlier: Marks | None, later: Marks | None) -> bool:
    return bool(earlier and later and _paired(earlier.marks).unended and _paired(later.marks).unstarted)


def _refuse_unpaired(marks: Marks, pairs: _Pairs) -> None:
    for mark in filter(None, (pairs.unstarted, *pairs.remarks, pairs.unended)):
        near = any(s.onset - _SAME_SEIZURE <= mark.event.onset <= s.end + _SAME_SEIZURE for s in pairs.seizures)
        if mark.meaning.edge is Edge.START or mark is pairs.unstarted or not near:
            lacking = "start" if mark.meaning.edge is Edge.END else "end"
            mend = f"List the seizures in {marks.source.stem}_events.tsv, which is then read instead"
            mend = f"Give it a duration, or add a row for its {lacking}" if marks.is_table else mend
            raise EegtoolError(f"{marks.source}: {mark} marks a seizure with no {lacking}. {mend}.")


def _warn_of_disputed(marks: Marks, pairs: _Pairs) -> None:
    if pairs.disputed:
        ends = listing((f"{earlier} and {later}" for earlier, later in pairs.disputed), 3)
        warn_about(
            marks.source,
            f"a seizure has more than one end mark, and lasts to the later one unless only the "
            f"earlier names the EEG: {ends}.",
            kind="several ends",
        )


def _warn_of_unsure(marks: Marks) -> bool:
    """Name what might be a seizure and is not counted as one. Returns whether there is any."""
    doubts = {Says.MAYBE: "only a possible seizure", Says.DETECTOR: "a detector's mark, which is no reference"}
    if marks.is_table:
        doubts[Says.UNKNOWN] = "not known to mean a seizure"
    has_seizures = any(mark.meaning.says is Says.SEIZURE for mark in marks.marks)
    any_unsure = False
    for says, why in doubts.items():
        unsure = [m for m in marks.marks if m.meaning.says is says and not (m.meaning.bare and has_seizures)]
        if unsure:
            any_unsure = True
            first_of_each = {mark.event.type: mark for mark in reversed(unsure)}
            column = ", or the right column with --label-column" if marks.is_table else ""
            warn_about(
                marks.source,
                f"not counted, as {why}: {listing(reversed(first_of_each.values()), 5)}. "
                f"Name the words that mean a seizure with --seizure-words{column}.",
                kind=f"not counted, as {why}",
            )
    return any_unsure


def _says_none(marks: Marks) -> bool:
    if marks.is_table:
        return marks.complete or any(mark.meaning.says is Says.BACKGROUND for mark in marks.marks)
    return any(mark.event.type == "bckg" for mark in marks.marks)


def _clipped(event: Event) -> Event:
    return event if event.onset >= 0 else replace(event, onset=0.0, duration=event.end)

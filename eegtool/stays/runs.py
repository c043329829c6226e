"""Which inputs follow on from which, and how that work is shared out."""

import zlib
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import accumulate, groupby

from eegtool._errors import count, listing, warn
from eegtool.io.inputs import Input, Neighbour
from eegtool.io.names import short_name
from eegtool.io.recordings.formats import FORMATS, format_of
from eegtool.io.recordings.recording import OpenRecording
from eegtool.stays.patient import Patient, patients_of, recordings_in

BEFORE, AFTER = 1800.0, 1800.0
"""The seconds of its run, on each side, that a recording's result depends on."""
LONGEST_SHARE = 12 * 3600.0
"""Seconds of a run that one worker takes at a time. Beside them, what is read on each side costs a twelfth."""
_MOST_EARLIER = 240
"""The recordings through which a long seizure is traced back. They travel to a worker with each input."""


@dataclass(frozen=True, eq=False)
class When:
    """All that placing an input takes."""

    item: Input
    start: datetime | None
    duration: float
    fingerprint: int | None

    @property
    def name(self) -> str:
        return str(self.item.name)

    @property
    def subject(self) -> str | None:
        return self.item.subject


def when_recorded(item: Input) -> When:
    if format_of(item.path) == FORMATS[".txt"]:  # it has no start, and opening it means parsing it all
        return When(item, None, 0.0, None)
    recording = item.open()
    return When(item, recording.start, recording.duration, fingerprint_of(recording))


def fingerprint_of(recording: OpenRecording) -> int | None:
    """Of a second in its middle, since two recordings may well open with the same calibration."""
    if not recording.eeg:
        return None
    rate = recording.channels[recording.eeg[0]].rate
    picks = [pick for pick in recording.eeg if recording.channels[pick].rate == rate]
    second = recording.source.read(picks, [1.0] * len(picks), int(recording.stored / 2 * rate), max(1, round(rate)))
    return zlib.crc32(second.tobytes())


def with_neighbours(
    items: Sequence[Input], ask: Callable[[list[Input]], Iterable[When | None]], quietly: bool = False
) -> list[Input]:
    """The same inputs, each knowing what surrounds it in its run. Only those given are joined.

    `ask` says when each of some inputs was recorded, or None for one that cannot be read.
    """
    numbers = Counter(item.subject for item in items)
    asked = [item for item in items if item.subject is not None and numbers[item.subject] > 1]
    patients = patients_of(filter(None, ask(asked))) if asked else []
    if not quietly:
        _warn_of_clocks(patients)
    runs = [run for patient in patients for run in patient.stay.runs()]
    placed = {item.name: item for run in runs for item in _placed(run)}
    return [placed.get(item.name, item) for item in items]


def _placed(run: list[When]) -> Iterable[Input]:
    """The pauses of a few seconds are closed up."""
    if len(run) == 1:
        return
    onsets = list(accumulate((each.duration for each in run), initial=0.0))
    members = [Neighbour(each.item, round(onset, 6)) for each, onset in zip(run, onsets)]
    for at, member in enumerate(members):
        first = max(0, bisect_right(onsets, onsets[at] - BEFORE) - 1)
        last = bisect_left(onsets, onsets[at + 1] + AFTER)
        before, after = tuple(members[first:at]), tuple(members[at + 1 : last])
        earlier = tuple(members[max(0, first - _MOST_EARLIER) : first])
        yield replace(member.item, onset=member.onset, before=before, after=after, earlier=earlier)


def _warn_of_clocks(patients: Sequence[Patient[When]]) -> None:
    alone = [each for patient in patients for each in recordings_in([*patient.undated, *patient.same_start])]
    if alone:
        warn(
            f"{count(len(alone), 'recording')} cannot be placed among the same patient's others, as the start is "
            f"missing, anonymised or shared. Each is judged alone: {listing((short_name(e.name) for e in alone), 3)}."
        )


def shares_of(items: Sequence[Input]) -> list[list[int]]:
    """The indices of the inputs, in groups of consecutive recordings that are best scored together.

    The groups do not depend on the number of workers, so neither do the results.
    """
    index = {item.name: at for at, item in enumerate(items)}
    shares = []
    for first, item in enumerate(items):
        if not (item.before and item.before[-1].item.name in index):
            run = [first]
            while (following := items[run[-1]].after) and following[0].item.name in index:
                run.append(index[following[0].item.name])
            shares += [list(share) for _, share in groupby(run, lambda at: items[at].onset // LONGEST_SHARE)]
    return sorted(shares, key=min)


def around(items: Sequence[Input]) -> list[Neighbour]:
    """Consecutive inputs, with those before and after them that their results depend on."""
    return [*items[0].before, *(Neighbour(item, item.onset) for item in items), *items[-1].after]

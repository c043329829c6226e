"""From recordings to patients, and which of each one's clocks can be trusted."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Generic

from eegtool._clock import is_placeholder, may_be_placeholder
from eegtool.stays.stay import Placed, Stay, T
from eegtool.stays.summer_time import Timing, without_clock_changes


@dataclass(frozen=True)
class Patient(Generic[T]):
    name: str
    stay: Stay[T]
    """The recordings that can be placed on one clock. There may be none."""
    undated: Sequence[Stay[T]]
    """Each with no date or an anonymised one, and any copies of it."""
    same_start: Sequence[Stay[T]]
    """Each whose start a different recording has too, so that it is a placeholder."""

    @property
    def stays(self) -> list[Stay[T]]:
        return [stay for stay in (self.stay, *self.same_start, *self.undated) if stay.places]

    @property
    def recordings(self) -> list[T]:
        return recordings_in(self.stays)


@dataclass(frozen=True, eq=False)
class _Copies(Generic[T]):
    """One recording, under every name that it has."""

    recordings: list[T]
    start: datetime

    @property
    def duration(self) -> float:
        return self.recordings[0].duration


def recordings_in(stays: Iterable[Stay[T]]) -> list[T]:
    return [place.recording for stay in stays for place in stay.places]


def patients_of(recordings: Iterable[T]) -> list[Patient[T]]:
    groups = defaultdict(list)
    for recording in sorted(recordings, key=lambda recording: _natural(recording.name)):
        groups[recording.subject or "unknown"].append(recording)
    return [_patient(name, groups[name]) for name in sorted(groups)]


def _natural(name: str) -> list[tuple[int, str]]:
    """So that `part9` comes before `part10`."""
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name)]


def _patient(name: str, recordings: list[T]) -> Patient[T]:
    distinct = _distinct(recordings)
    starts = dict(zip(distinct, _on_one_clock(distinct)))
    sharing = Counter(starts.values())
    same_start = [each for each in distinct if sharing[starts[each]] > 1]
    single = [each for each in distinct if sharing[starts[each]] == 1]
    placeholders = _placeholders(single)
    anonymised = [each for each in single if each.start.date() in placeholders]
    dated = {each: starts[each] for each in single if each.start.date() not in placeholders}
    undated = [Stay([Placed(recording, 0.0)]) for recording in recordings if recording.start is None]
    return Patient(name, _stay(dated), [*map(_alone, anonymised), *undated], [*map(_alone, same_start)])


def _on_one_clock(distinct: list[_Copies[T]]) -> list[datetime]:
    """Give the starts on a clock that was never changed. Only where no offsets from UTC are stated is that a guess."""
    stated = [start for each in distinct if (start := each.recordings[0].start) and start.tzinfo]
    if len(stated) == len(distinct):
        return stated
    return without_clock_changes([Timing(each.start, each.duration) for each in distinct])


def _distinct(recordings: list[T]) -> list[_Copies[T]]:
    """Of those that have a start."""
    found: dict[object, _Copies[T]] = {}
    for at, recording in enumerate(recordings):
        if recording.start is not None:
            start = recording.start.replace(tzinfo=None)
            key = at if recording.fingerprint is None else (start, recording.duration, recording.fingerprint)
            found.setdefault(key, _Copies([], start)).recordings.append(recording)
    return list(found.values())


def _placeholders(recordings: list[_Copies[T]]) -> set[date]:
    """The dates that an anonymiser wrote. One that a stay runs into or out of is real, or was only shifted."""
    days = {each.start.date() for each in recordings}
    found = set()
    for day in {each.start.date() for each in recordings if may_be_placeholder(each.start)}:
        own = {each: each.start for each in recordings if each.start.date() == day}
        has_neighbour = any(abs(other - day) == timedelta(1) for other in days)
        overlapping = {recording.start for recording in _stay(own).overlapping()}
        if not has_neighbour and (is_placeholder(min(own.values())) or len(overlapping) > 1):
            found.add(day)
    return found


def _stay(starts: dict[_Copies[T], datetime]) -> Stay[T]:
    first = min(starts.values(), default=datetime.min)
    in_order = sorted(starts.items(), key=lambda pair: pair[1])
    return Stay([Placed(one, (start - first).total_seconds()) for each, start in in_order for one in each.recordings])


def _alone(copies: _Copies[T]) -> Stay[T]:
    return _stay({copies: copies.start})

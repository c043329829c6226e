"""Put each patient's recordings on one clock, as far as their starts can be trusted.

Headers hold the wall clock's time, which repeats an hour in autumn and skips one in spring. They name no time zone. So
a change is assumed only on a night when some country makes one, and only if the recordings then fit together better.
"""

import re
import zlib
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path, PurePosixPath

from eegtool._clock import BACK, LONGEST_PAUSE, is_placeholder, may_be_placeholder, nights_of_change
from eegtool._errors import EegtoolError, collect_warnings, count, describe, listing, warn
from eegtool.io.inputs import Input
from eegtool.io.names import short_name
from eegtool.io.recordings.recording import OpenRecording
from eegtool.stays.stay import Stay, overlapping, runs_in

_HOUR = 3600.0
_CHANGING_HOURS = (2, 1, 3, 0, -1)
"""When the hour that is repeated or skipped may begin, the commonest first."""
_TELLING_OVERLAP = 300.0
"""Seconds. A shorter overlap that leaves no seam in its place may well be real."""

_Copies = tuple[Input, ...]
"""One recording, under every name that it has."""


def timed(item: Input) -> Input:
    """Read when a recording began and how long it is, or else why it cannot be read."""
    try:
        with collect_warnings():  # whatever reads its signal gives them
            return with_timing(item, item.open())
    except (EegtoolError, OSError) as error:
        return replace(item, error=describe(error, item))


def with_timing(item: Input, recording: OpenRecording) -> Input:
    timed = replace(item, start=recording.start, time_of_day=recording.time_of_day, duration=recording.duration)
    return replace(timed, fingerprint=fingerprint_of(recording))


def fingerprint_of(recording: OpenRecording) -> int | None:
    """Give a checksum of the middle second, since two recordings may well open with the same calibration."""
    if not recording.eeg:
        return None
    rate = recording.channels[recording.eeg[0]].rate
    picks = [pick for pick in recording.eeg if recording.channels[pick].rate == rate]
    second = recording.source.read(picks, [1.0] * len(picks), int(recording.stored / 2 * rate), max(1, round(rate)))
    return zlib.crc32(second.tobytes())


def stays_of(items: Iterable[Input]) -> list[Stay]:
    """Sort timed recordings into stays, patient by patient. A patient's first has the files that cannot be read."""
    groups = defaultdict(list)
    for item in sorted(items, key=lambda item: _natural(str(item.name))):
        groups[item.patient].append(item)
    stays = []
    for _, own in sorted(groups.items()):
        first, *others = _place([item for item in own if not item.error]) or [Stay(own[0].subject, ())]
        stays += [replace(first, failed=tuple(item for item in own if item.error)), *others]
    return stays


def follows_on(earlier: tuple[datetime | None, float], later: tuple[datetime | None, float]) -> bool:
    """Say whether one recording continues another, from the start and the duration of each."""
    items = [
        Input(Path(name), PurePosixPath(name), None, Path(name), start=start, duration=duration)
        for name, (start, duration) in zip("ab", (earlier, later))
    ]
    return [[item.name for item in run] for run in runs_in(_place(items)[0])] == [[item.name for item in items]]


def warn_of_clocks(stays: Sequence[Stay]) -> None:
    """Name the recordings that stand apart from others of the same patient."""
    numbers = Counter(item.subject for stay in stays for item in (*stay.recordings, *stay.failed) if item.subject)
    apart = [item for stay in stays if stay.apart for item in stay.recordings if numbers[item.subject or ""] > 1]
    if apart:
        names = listing((short_name(str(item.name)) for item in apart), 3)
        warn(
            f"{count(len(apart), 'recording')} cannot be placed among the same patient's others, as the start is "
            f"missing, anonymised or shared. Each is judged alone: {names}."
        )


def _natural(name: str) -> list[tuple[int, str]]:
    """Make a key by which `part9` sorts before `part10`."""
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name)]


def _place(items: list[Input]) -> list[Stay]:
    """Make one patient's stays: the recordings that can share a clock, and then each of the others."""
    stated = _distinct(items)
    wall = {copies: start.replace(tzinfo=None) for copies, start in stated.items()}
    starts = stated if all(start.tzinfo for start in stated.values()) else _without_clock_changes(wall)
    sharing = Counter(starts.values())
    single = {copies: wall[copies] for copies in starts if sharing[starts[copies]] == 1}
    placeholders = _placeholders(single)
    dated = {copies: starts[copies] for copies, start in single.items() if start.date() not in placeholders}
    apart = [(copies, "same_start") for copies in starts if copies not in single]
    apart += [(copies, "undated") for copies in single if copies not in dated]
    apart += [((item,), "undated") for item in items if item.start is None]
    alone = [replace(_stay({copies: datetime.min}), apart=why) for copies, why in apart]
    return [_stay(dated), *alone] if dated else alone


def _distinct(items: list[Input]) -> dict[_Copies, datetime]:
    """Give the start of each distinct recording that states one."""
    copies = defaultdict(list)
    for item in items:
        if item.start:
            content = item.start.replace(tzinfo=None), item.duration, item.fingerprint
            copies[item if item.fingerprint is None else content].append(item)
    return {tuple(own): own[0].start for own in copies.values() if own[0].start}


def _placeholders(starts: dict[_Copies, datetime]) -> set[date]:
    """Find the dates that an anonymiser wrote. One that a stay runs into or out of is real, or was only shifted."""
    days = {start.date() for start in starts.values()}
    found = set()
    for day in {start.date() for start in starts.values() if may_be_placeholder(start)}:
        own = {copies: start for copies, start in starts.items() if start.date() == day}
        has_neighbour = any(abs(other - day) == timedelta(1) for other in days)
        clashing = {recording.start for recording in overlapping(_stay(own))}
        if not has_neighbour and (is_placeholder(min(own.values())) or len(clashing) > 1):
            found.add(day)
    return found


def _stay(starts: dict[_Copies, datetime]) -> Stay:
    first = min(starts.values())
    recordings = [
        replace(item, onset=(starts[copies] - first).total_seconds())
        for copies in sorted(starts, key=starts.__getitem__)
        for item in copies
    ]
    return Stay(recordings[0].subject, tuple(recordings))


def _without_clock_changes(wall: dict[_Copies, datetime]) -> dict[_Copies, datetime]:
    """Give the starts on a clock that was never changed. Within a repeated hour, the order given is the likeliest."""
    starts = list(wall.values())
    for midnight, shift in nights_of_change(list(starts)):
        spans = [((start - midnight).total_seconds(), copies[0].duration) for copies, start in zip(wall, starts)]
        for at in _after_the_change(spans, shift):
            starts[at] += timedelta(seconds=shift)
    return dict(zip(wall, starts))


def _after_the_change(spans: list[tuple[float, float]], shift: float) -> set[int]:
    """Find which recordings began after a change, if one is likely. `spans` are onsets from midnight, and durations."""
    night = [at for at, (onset, duration) in enumerate(spans) if onset < 5 * _HOUR and onset + duration > -2 * _HOUR]
    if not night:
        return set()
    reached = max(sum(spans[at]) for at in night) + _HOUR + LONGEST_PAUSE
    near = [at for at, (onset, duration) in enumerate(spans) if onset < reached and onset + duration > -2 * _HOUR]

    def fit(later: set[int]) -> tuple[int, int]:
        moved = []
        for at in near:
            onset, duration = spans[at]
            moved.append((onset + shift if at in later else onset, duration))
        return _fit(moved)

    first_overlap, first_breaks = fit(set())
    if shift == BACK and not first_overlap:
        return set()
    best = min(_choices(spans, shift), key=fit, default=set())
    overlap, breaks = fit(best)
    makes_a_seam = breaks < first_breaks and overlap <= first_overlap
    ends_an_overlap = shift == BACK and overlap == 0 and first_overlap > _TELLING_OVERLAP
    return best if makes_a_seam or ends_an_overlap else set()


def _choices(spans: list[tuple[float, float]], shift: float) -> Iterator[set[int]]:
    """Give each way in which the recordings may be parted into those before a change and those after it."""
    for hour in _CHANGING_HOURS:
        after = {at for at, (onset, _) in enumerate(spans) if onset >= (hour + 1) * _HOUR}
        within = [at for at, (onset, _) in enumerate(spans) if hour * _HOUR <= onset < (hour + 1) * _HOUR]
        if shift == BACK:
            yield from (after | set(within[first:]) for first in range(len(within) + 1))
            yield after | _crowded_out(spans, within, hour * _HOUR)
        elif not within:  # nothing can start in an hour that was skipped
            yield after


def _crowded_out(spans: list[tuple[float, float]], within: list[int], repeated: float) -> set[int]:
    """Find the recordings for which the first pass through the hour has no room, whatever the order of their names."""
    reached = max((onset + duration for onset, duration in spans if onset < repeated), default=repeated)
    later = set()
    for at in sorted(within, key=lambda at: spans[at][0]):
        if spans[at][0] < reached - LONGEST_PAUSE:
            later.add(at)
        else:
            reached = sum(spans[at])
    return later


def _fit(spans: list[tuple[float, float]]) -> tuple[int, int]:
    """Count the seconds of overlap, and the recordings that do not follow on from another. Fewer is better."""
    ends = sorted(onset + duration for onset, duration in spans)
    overlap = 0.0
    breaks = 0
    reached = -float("inf")
    for onset, duration in sorted(spans):
        if (common := min(reached, onset + duration) - onset) > LONGEST_PAUSE:
            overlap += common
        breaks += bisect_left(ends, onset - LONGEST_PAUSE) == bisect_left(ends, onset + LONGEST_PAUSE)
        reached = max(reached, onset + duration)
    return round(overlap), breaks

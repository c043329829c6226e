"""Where a recording was paused, in the formats that store their samples without a break."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from eegtool._errors import EegtoolError
from eegtool._types import Event
from eegtool.io.recordings.recording import Segment

_JITTER = 1.0
"""Seconds. Some formats stamp their parts in whole seconds."""
_INSTANT = 1e-6


class Stamp(NamedTuple):
    """When a stored sample was recorded, in seconds from any one origin."""

    sample: int
    seconds: float


def segments_of(
    path: Path, stamps: Sequence[Stamp], samples: int, rate: float, jitter: float = _JITTER
) -> tuple[Segment, ...]:
    stamps = sorted(stamp for stamp in stamps if 0 <= stamp.sample < samples)
    starts = [Stamp(0, 0.0)]
    for earlier, stamp in pairwise(stamps):
        pause = stamp.seconds - earlier.seconds - (stamp.sample - earlier.sample) / rate
        if pause < -jitter:
            raise EegtoolError(
                f"{path}: its clock runs back at {stamp.sample / rate:g} s, so its pauses cannot be placed."
            )
        if pause > jitter and stamp.sample > starts[-1].sample:
            starts.append(Stamp(stamp.sample, stamp.seconds - stamps[0].seconds + stamps[0].sample / rate))
    ends = [start.sample for start in starts[1:]] + [samples]
    return tuple(
        Segment(round(start.seconds, 6), (end - start.sample) / rate, start.sample / rate)
        for start, end in zip(starts, ends)
    )


def time_at(position: float, segments: Sequence[Segment]) -> float:
    """From seconds of stored signal to seconds from the start."""
    segment = next((each for each in reversed(segments) if each.position <= position), segments[0])
    return segment.onset + position - segment.position


def position_at(time: float, segments: Sequence[Segment]) -> float:
    """The inverse of `time_at`. A time within a pause gives the end of the signal before it."""
    segment = next((each for each in reversed(segments) if each.onset <= time), segments[0])
    return segment.position + min(time - segment.onset, segment.duration)


def on_the_clock(notes: Sequence[Event], segments: Sequence[Segment]) -> list[Event]:
    """Notes whose times were seconds of stored signal. One that lasts through a pause keeps its end."""
    if len(segments) == 1:
        return list(notes)
    moved = []
    for note in notes:
        onset, end = time_at(note.onset, segments), time_at(note.end - _INSTANT, segments) + _INSTANT
        moved.append(replace(note, onset=onset, duration=round(end - onset, 7) if note.duration > _INSTANT else 0.0))
    return moved

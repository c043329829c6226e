"""A recording of any format: its channels, its segments between pauses, and its signal a block at a time."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from eegtool._clock import DAY
from eegtool._errors import EegtoolError
from eegtool._spans import Span
from eegtool._types import Array, Event, Signal
from eegtool.io.recordings.labels import Site

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "mc": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
# The micro sign and the Greek letter, then each of them in UTF-8, Shift JIS and code page 437, read as Windows-1252.
_MICRO = re.compile("\xc2\xb5|\xce\xbc|[\x83\u0192]\xca|\xe6|\xb5|\u03bc")
_MAX_CHANNELS = 2048
MAX_RATE = 100_000
MAX_DAYS = 366
BLOCK_VALUES = 1_200_000
"""Values read at a time: 5 MB, which stays in the last-level cache from decoding to the network."""
GAP = "BAD_ACQ_SKIP"
"""MNE's name for a span in which nothing was recorded."""
IMPLANTED = ("SEEG", "ECOG", "DBS")
_OTHER_TYPES = "EOG HEOG VEOG ECG EMG MISC TRIG RESP PPG GSR TEMP AUDIO EYEGAZE PUPIL SYSCLOCK"
_TYPES = {name: name for name in ("EEG", *IMPLANTED, *_OTHER_TYPES.split())}
_TYPES |= {"EKG": "ECG", "STIM": "TRIG", "BIO": "MISC", "OTHER": "MISC"}
MARKED_BAD = "it is marked bad"
"""The start of the fault of a channel whose values can be read all the same."""
_JITTER = 1.0
"""The seconds by which a time stamp may be off. Some formats stamp their parts in whole seconds."""
_INSTANT = 1e-6


@dataclass(frozen=True)
class Channel:
    label: str
    rate: float
    unit: str = "uV"
    """The unit that the file states."""
    fault: str = ""
    """Why its values cannot be read, if they cannot."""
    site: Site | None = None
    """Its place on the scalp, for the EEG channels that are in use."""
    scale: float = 1.0
    """Microvolts in one of the file's units."""
    type: str = ""
    """BIDS's name for its type, such as `ECG`, where the file or its sidecar says."""


@dataclass(frozen=True)
class Segment:
    """A stretch without gaps. Its duration is infinite while it is still being recorded."""

    onset: float
    duration: float
    position: float = 0.0
    """Seconds of stored signal before it."""


class SampleSource(Protocol):
    """The stored samples of one format."""

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        """Read `count` samples from `first`, or all there are, of channels of one rate, each times its scale."""

    def annotations(self) -> list[Event]:
        """Give the notes stored with the signal. Each one's `type` is its text."""


@dataclass(frozen=True)
class OpenRecording:
    """An open recording. Its signal stays on disk."""

    path: Path
    format: str
    channels: tuple[Channel, ...]
    segments: tuple[Segment, ...]
    source: SampleSource = field(repr=False)
    start: datetime | None = None
    record: float = 1.0
    """The seconds that its format stores together, and so reads best."""
    steps: tuple[dict[str, Any], ...] = ()
    """What `ingest`, `clean` or MNE's filter have done to it, in order."""
    calibrated: bool = True
    """Whether amplitudes are checked. They are not if the user has vouched for the unit, or the values have none."""
    time_of_day: time | None = None
    """The time of day at its start, where the date is not known."""
    identifying: str = field(default="", repr=False)
    """What its header says of the patient, kept only so that it can be blanked elsewhere."""
    cropped: float = 0.0
    """The seconds that MNE has cut from its start, and that the tables which it saves still count."""

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the last, gaps included."""
        return self.segments[-1].onset + self.segments[-1].duration if self.segments else 0.0

    @property
    def stored(self) -> float:
        """Seconds of signal, without the gaps."""
        return sum(segment.duration for segment in self.segments)

    @property
    def gaps(self) -> list[Span]:
        return [(earlier.onset + earlier.duration, later.onset) for earlier, later in pairwise(self.segments)]

    @property
    def is_rewritten(self) -> bool:
        """Whether `ingest` or `clean` wrote it."""
        return any(step["step"] in ("ingest", "clean") for step in self.steps)

    @property
    def standardised(self) -> bool:
        """Whether its values are z-scores, and not microvolts."""
        return any(step["step"] == "zscore" for step in self.steps)

    @property
    def eeg(self) -> list[int]:
        """The indices of the EEG channels."""
        return [index for index, channel in enumerate(self.channels) if channel.site is not None]

    def blocks(self, picks: Sequence[int], segment: Segment, seconds: float | None = None) -> Iterator[Signal]:
        """Read a segment of channels that share a rate, about `seconds` at a time."""
        rate = self.channels[picks[0]].rate
        scales = [self.channels[pick].scale for pick in picks]
        seconds = seconds or BLOCK_VALUES / (len(picks) * rate)
        size = max(1, round(max(1, round(seconds / self.record)) * self.record * rate))
        at = round(segment.position * rate)
        end = at + round(segment.duration * rate) if math.isfinite(segment.duration) else math.inf
        while at < end:
            block = self.source.read(picks, scales, at, int(min(size, end - at)))
            if not block.shape[1]:
                if math.isfinite(end):
                    raise EegtoolError(f"{self.path}: it became shorter while it was being read.")
                return
            at += block.shape[1]
            yield block


def from_array(path: Path, format: str, signal: Array, channels: Sequence[Channel]) -> OpenRecording:
    """Make a recording of a (channel, sample) array, in memory or mapped from a file."""
    if signal.ndim != 2 or len(signal) != len(channels) or not signal.size:
        raise EegtoolError(f"{path}: {len(channels)} channels by samples are needed, and its shape is {signal.shape}.")
    rate = channels[0].rate
    check_limits(path, len(channels), rate, signal.shape[1] / rate)
    return OpenRecording(path, format, tuple(channels), (Segment(0.0, signal.shape[1] / rate),), _ArraySource(signal))


class _ArraySource:
    def __init__(self, signal: Array) -> None:
        self._signal = signal

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        return scaled(self._signal[list(picks), first : first + count], scales)

    def annotations(self) -> list[Event]:
        return []


def scaled(values: Array, scales: Sequence[float]) -> Signal:
    """Scale values to a signal. A missing one repeats the sample before it, so a dropout reads as a flat span."""
    with np.errstate(over="ignore", invalid="ignore"):
        signal = np.ascontiguousarray(values * np.array(scales)[:, None], np.float32)
    present = np.abs(signal) < 1e15
    if present.all():
        return signal
    before = np.maximum.accumulate(np.where(present, np.arange(signal.shape[1]), -1), axis=1)
    nearest = np.where(before < 0, present.argmax(1)[:, None], before)
    return np.take_along_axis(np.where(present, signal, np.float32(0)), nearest, axis=1)


def check_limits(path: Path, channels: int = 0, rate: float = 0, seconds: float = 0) -> None:
    for found, limit, what in (
        (channels, _MAX_CHANNELS, "channels"),
        (rate, MAX_RATE, "samples a second"),
        (seconds / DAY, MAX_DAYS, "days"),
    ):
        if not found <= limit:
            raise EegtoolError(
                f"{path}: it holds {found:,.0f} {what}, and the limit is {limit:,}. Check its header, or export a part."
            )


def microvolts_in(unit: str) -> float | None:
    """Give the microvolts in one `unit`, or None if it is not a known voltage."""
    match = re.fullmatch(r"(\w*?) ?v(?:olts?)?", _MICRO.sub("u", unit).strip(" []().").lower())
    return _PREFIXES.get(match[1]) if match else None


def type_of(stated: str) -> str:
    """Give BIDS's name for a channel type of MNE's or of its own. It is empty where that says nothing."""
    return _TYPES.get(stated.upper().strip(" ."), "")


class Stamp(NamedTuple):
    """The time at which a stored sample was recorded, in seconds from any one origin."""

    sample: int
    seconds: float


def segments_of(
    path: Path, stamps: Sequence[Stamp], samples: int, rate: float, jitter: float = _JITTER
) -> tuple[Segment, ...]:
    """Find the segments between pauses, in a format that stores its samples without a break."""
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
    """Convert seconds of stored signal to seconds from the start."""
    segment = next((each for each in reversed(segments) if each.position <= position), segments[0])
    return segment.onset + position - segment.position


def position_at(time: float, segments: Sequence[Segment]) -> float:
    """Invert `time_at`. A time within a pause gives the end of the signal before it."""
    segment = next((each for each in reversed(segments) if each.onset <= time), segments[0])
    return segment.position + min(time - segment.onset, segment.duration)


def on_the_clock(notes: Sequence[Event], segments: Sequence[Segment]) -> list[Event]:
    """Move notes from seconds of stored signal to seconds from the start. One that spans a pause keeps its end."""
    if len(segments) == 1:
        return list(notes)
    moved = []
    for note in notes:
        onset, end = time_at(note.onset, segments), time_at(note.end - _INSTANT, segments) + _INSTANT
        moved.append(replace(note, onset=onset, duration=round(end - onset, 7) if note.duration > _INSTANT else 0.0))
    return moved

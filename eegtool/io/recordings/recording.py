"""A recording of any format: what it holds, and its signal a block at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from itertools import pairwise
from pathlib import Path
from typing import Any, Protocol

from eegtool._clock import DAY
from eegtool._errors import EegtoolError
from eegtool._spans import Span
from eegtool._types import Event, Signal
from eegtool.io.recordings.labels import Site

MAX_CHANNELS = 2048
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
"""How the fault of a channel begins, whose values can be read all the same."""


def type_of(stated: str) -> str:
    """Give BIDS's name for a channel type of MNE's or of its own. It is empty where that says nothing."""
    return _TYPES.get(stated.upper().strip(" ."), "")


@dataclass(frozen=True)
class Channel:
    label: str
    rate: float
    unit: str = "uV"
    """As the file states it."""
    fault: str = ""
    """Why its values cannot be read, if they cannot."""
    site: Site | None = None
    """Set for the EEG channels that are in use."""
    scale: float = 1.0
    """Microvolts in one of the file's units."""
    type: str = ""
    """As BIDS names it, such as `ECG`, where the file or its sidecar says."""


@dataclass(frozen=True)
class Segment:
    """A stretch without gaps. Its duration is infinite while it is still being recorded."""

    onset: float
    duration: float
    position: float = 0.0
    """Seconds of stored signal before it."""


class Source(Protocol):
    """The stored samples of one format."""

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        """`count` samples from `first`, or all there are, of channels that share a rate, each times its scale."""

    def annotations(self) -> list[Event]:
        """The notes stored with the signal; each one's `type` is its text."""


@dataclass(frozen=True)
class Recording:
    """An open recording. Its signal stays on disk."""

    path: Path
    format: str
    channels: tuple[Channel, ...]
    segments: tuple[Segment, ...]
    source: Source = field(repr=False)
    start: datetime | None = None
    record: float = 1.0
    """The seconds that its format stores together, and so reads best."""
    steps: tuple[dict[str, Any], ...] = ()
    """What `ingest` and `clean` have done to it, in order."""
    calibrated: bool = True
    """False once the user has vouched for the unit, or where the values have none: amplitudes are then not checked."""
    time_of_day: time | None = None
    """Of its start, where the date is not known."""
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
    def standardised(self) -> bool:
        """Whether its values are z-scores, and not microvolts."""
        return any(step["step"] == "zscore" for step in self.steps)

    @property
    def eeg(self) -> list[int]:
        """The indices of the EEG channels."""
        return [index for index, channel in enumerate(self.channels) if channel.site is not None]

    def blocks(self, picks: Sequence[int], segment: Segment, seconds: float | None = None) -> Iterator[Signal]:
        """A segment of channels that share a rate, about `seconds` at a time."""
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


def check_limits(path: Path, channels: int = 0, rate: float = 0, seconds: float = 0) -> None:
    for found, limit, what in (
        (channels, MAX_CHANNELS, "channels"),
        (rate, MAX_RATE, "samples a second"),
        (seconds / DAY, MAX_DAYS, "days"),
    ):
        if not found <= limit:
            raise EegtoolError(
                f"{path}: it holds {found:,.0f} {what}, and the limit is {limit:,}. Check its header, or export a part."
            )

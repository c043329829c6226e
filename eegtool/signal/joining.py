"""A stay's signal: one recording, or several that follow on, as the continuous signals between its long gaps."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from eegtool._clock import LONGEST_PAUSE
from eegtool._spans import Span
from eegtool.io.recordings.recording import OpenRecording, Segment
from eegtool.signal.montage import Montage

_ROUNDING_SECONDS = 1e-4


@dataclass(frozen=True, eq=False)
class MontagedRecording:
    """A recording that a model can use, with the montage in which it does."""

    recording: OpenRecording
    montage: Montage
    onset: float = 0.0
    """Its start on the stay's clock, in seconds."""
    as_recorded: bool = False
    """Whether what is not EEG is left in, as for a display. It never is for a model."""

    @property
    def span(self) -> Span:
        return self.onset, self.onset + self.recording.duration

    @property
    def present(self) -> set[str]:
        return {name for name, present in zip(self.montage.names, self.montage.present) if present}


@dataclass(frozen=True, eq=False)
class SignalPart:
    """One segment of a recording, or some of that segment."""

    source: MontagedRecording
    segment: Segment
    after_dropout: bool = False
    """Whether only a brief gap parts it from the segment before. That gap is read as a flat signal."""

    @property
    def onset(self) -> float:
        return self.source.onset + self.segment.onset


@dataclass(frozen=True, eq=False)
class ContinuousSignal:
    """Parts that are read as one signal."""

    names: tuple[str, ...]
    """Its channels. Those that a part lacks are unusable there."""
    first: SignalPart
    rest: Iterable[SignalPart] = ()
    """The later parts. A live source gives each when the one before it has been read."""
    with_heart: bool = True
    """Whether any part may have an ECG lead."""


@dataclass(frozen=True, eq=False)
class StaySignal:
    """Recordings that are scored together, on one clock."""

    sources: Sequence[MontagedRecording]
    names: tuple[str, ...]
    continuous: Sequence[ContinuousSignal]
    stored: float
    """The seconds of signal, without the gaps."""


def join_recordings(
    sources: Sequence[MontagedRecording], span: Span = (0, math.inf), names: tuple[str, ...] | None = None
) -> StaySignal:
    """Join what the recordings hold within `span`, by default in every channel that any of them has."""
    names = names or all_names(source.montage.names for source in sources)
    groups: list[list[SignalPart]] = []
    for source in sources:
        for at, segment in enumerate(source.recording.segments):
            if (part := _within(SignalPart(source, segment), span)) is None:
                continue
            last = groups[-1][-1] if groups else None
            gap = part.onset - last.onset - last.segment.duration if last else math.inf
            if at == 0 and abs(gap) < _ROUNDING_SECONDS:
                groups[-1].append(part)
            elif at > 0 and gap <= LONGEST_PAUSE:
                groups[-1].append(replace(part, after_dropout=True))
            else:
                groups.append([part])
    stored = sum(part.segment.duration for group in groups for part in group)
    with_heart = any(source.montage.heart is not None for source in sources)
    continuous = [ContinuousSignal(names, first, rest, with_heart) for first, *rest in groups]
    return StaySignal(sources, names, continuous, stored)


def all_names(montages: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    """List the montages' channels in the order in which they are met. A name that one has twice stays twice."""
    keys = dict.fromkeys(key for names in montages for key in _keys(names))
    return tuple(name for name, _ in keys)


def rows_of(names: tuple[str, ...], among: tuple[str, ...]) -> list[int]:
    """Find the index of each name among others, or -1 where it is not there."""
    index = {key: row for row, key in enumerate(_keys(among))}
    return [index.get(key, -1) for key in _keys(names)]


def _keys(names: tuple[str, ...]) -> list[tuple[str, int]]:
    return [(name, names[:at].count(name)) for at, name in enumerate(names)]


def _within(part: SignalPart, span: Span) -> SignalPart | None:
    segment = part.segment
    skipped = max(0.0, span[0] - part.onset)
    duration = min(segment.duration, span[1] - part.onset) - skipped
    if duration == segment.duration:
        return part
    if duration < 0.1:
        return None
    return SignalPart(part.source, Segment(segment.onset + skipped, duration, segment.position + skipped))

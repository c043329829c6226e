"""The signal that a model is fed: one recording, or several that follow on, in passages between its long gaps."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from eegtool._clock import LONGEST_PAUSE
from eegtool._spans import Span
from eegtool.io.recordings.recording import OpenRecording, Segment
from eegtool.signal.montage import Montage

_ROUNDING = 1e-4
"""Seconds."""


@dataclass(frozen=True, eq=False)
class MontagedRecording:
    """A recording that a model can use."""

    recording: OpenRecording
    montage: Montage
    onset: float = 0.0
    """Where it starts in its run, in seconds."""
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
    source: MontagedRecording
    segment: Segment
    """All of one of its segments, or some of it."""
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
    """A live source gives each when the one before it has been read."""
    with_heart: bool = True
    """False where it is known that no part has an ECG lead."""


@dataclass(frozen=True, eq=False)
class StaySignal:
    sources: Sequence[MontagedRecording]
    names: tuple[str, ...]
    passages: Sequence[ContinuousSignal]
    stored: float
    """Seconds of signal, without the gaps."""


def join_recordings(
    sources: Sequence[MontagedRecording], span: Span = (0, math.inf), names: tuple[str, ...] | None = None
) -> StaySignal:
    """What lies within `span`, by default in every channel that any of them has."""
    names = names or all_names(source.montage.names for source in sources)
    groups: list[list[SignalPart]] = []
    for source in sources:
        for at, segment in enumerate(source.recording.segments):
            if (part := _within(SignalPart(source, segment), span)) is None:
                continue
            last = groups[-1][-1] if groups else None
            gap = part.onset - last.onset - last.segment.duration if last else math.inf
            if at == 0 and abs(gap) < _ROUNDING:
                groups[-1].append(part)
            elif at > 0 and gap <= LONGEST_PAUSE:
                groups[-1].append(replace(part, after_dropout=True))
            else:
                groups.append([part])
    stored = sum(part.segment.duration for group in groups for part in group)
    with_heart = any(source.montage.heart is not None for source in sources)
    return StaySignal(
        sources, names, [ContinuousSignal(names, first, rest, with_heart) for first, *rest in groups], stored
    )


def all_names(montages: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    """In the order in which they are met. A name that one montage has twice stays twice."""
    keys = dict.fromkeys(key for names in montages for key in _keys(names))
    return tuple(name for name, _ in keys)


def rows_of(names: tuple[str, ...], among: tuple[str, ...]) -> list[int]:
    """Where each of the names is among others, or -1."""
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

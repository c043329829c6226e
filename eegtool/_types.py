"""The values that pass between the stages. Times are seconds from the start of the recording."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]
Signal = NDArray[np.float32]
"""Microvolts, channels by samples."""


@dataclass(frozen=True)
class Event:
    """A seizure, or another annotated span."""

    onset: float
    duration: float
    type: str = "sz"
    """One of SzCORE's event types for a seizure; free text for another annotation."""
    confidence: float | None = None
    channels: tuple[str, ...] = ()
    """The channels where a detection began, strongest first."""
    alarm: float | None = None
    """When a live detector could first have reported it, counting lookahead and smoothing."""
    note: str | None = None
    """What the recording's notes say was going on during a detection, such as hyperventilation."""

    @property
    def end(self) -> float:
        return self.onset + self.duration


@dataclass(frozen=True, eq=False)
class Scores:
    """A model's output over time. Rows are in order and do not overlap; a gap in the recording has no rows."""

    onset: Array
    duration: Array
    score: Array
    """From 0 to 1; NaN where the signal could not be judged."""
    lookahead: float = 0.0
    """How long after its row's end a score exists."""
    channels: tuple[str, ...] = ()
    by_channel: Array | None = None
    """(row, channel): each channel's evidence from 0 to 1, where the model gives it."""
    types: tuple[str, ...] = ()
    by_type: Array | None = None
    """(row, type): the probability of each seizure type, where the model learned types."""

    @property
    def end(self) -> Array:
        return self.onset + self.duration

    @property
    def judged(self) -> float:
        """Seconds that have a score."""
        return float(self.duration[~np.isnan(self.score)].sum())

    def rows(self, chosen: Array | slice) -> "Scores":
        """The rows that an index, a mask or a slice picks."""
        return replace(
            self,
            onset=self.onset[chosen],
            duration=self.duration[chosen],
            score=self.score[chosen],
            by_channel=None if self.by_channel is None else self.by_channel[chosen],
            by_type=None if self.by_type is None else self.by_type[chosen],
        )


def event_from(stored: dict[str, Any]) -> Event:
    """The inverse of `asdict` and a trip through JSON."""
    return Event(**{**stored, "channels": tuple(stored["channels"])})


def join_scores(parts: list[Scores]) -> Scores:
    tables = [
        name for name in ("onset", "duration", "score", "by_channel", "by_type") if getattr(parts[0], name) is not None
    ]
    joined: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in tables}
    return replace(parts[0], **joined)


def runs(mask: Array) -> Array:
    """(run, 2): the first index, and the one past the last, of each run of true values."""
    return np.flatnonzero(np.diff(mask.astype(np.int8), prepend=0, append=0)).reshape(-1, 2)

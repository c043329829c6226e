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
    """A span of a recording: a labelled seizure, or one that a model has found.

    Parameters
    ----------
    onset, duration : float
        Seconds. The onset counts from the start of the recording.
    type : str, default "sz"
        One of SzCORE's types of seizure. For a note in a recording, it is the note's text.
    confidence : float, optional
        The highest smoothed score within it, from 0 to 1.
    channels : tuple of str
        The channels where it began, the strongest first, if the model says.
    alarm : float, optional
        The second at which a live detector could first have reported it.
    note : str, optional
        What the recording's notes say was going on, such as hyperventilation.

    Examples
    --------
    >>> eegtool.Event(120.0, 45.0).end
    165.0
    """

    onset: float
    duration: float
    type: str = "sz"
    confidence: float | None = None
    channels: tuple[str, ...] = ()
    alarm: float | None = None
    note: str | None = None

    @property
    def end(self) -> float:
        """The second at which it ends."""
        return self.onset + self.duration


@dataclass(frozen=True, eq=False)
class Scores:
    """A model's output over time, in rows that are in order and do not overlap. A gap of over 10 s has no rows.

    Parameters
    ----------
    onset, duration : numpy.ndarray
        (row,), in seconds.
    score : numpy.ndarray
        (row,), from 0 to 1. It is NaN where the signal could not be judged.
    lookahead : float
        The seconds of signal after a row's end that its score needs.
    channels : tuple of str
        The names of the model's channels.
    by_channel : numpy.ndarray, optional
        (row, channel): each channel's evidence from 0 to 1, if the model gives it.
    types : tuple of str
        The types of seizure that the model has learned.
    by_type : numpy.ndarray, optional
        (row, type): the probability of each.

    Examples
    --------
    >>> scores = eegtool.detect("eegtool-demo/synthetic_eeg.edf").scores
    >>> scores.score.shape, scores.judged
    ((300,), 300.0)
    """

    onset: Array
    duration: Array
    score: Array
    lookahead: float = 0.0
    channels: tuple[str, ...] = ()
    by_channel: Array | None = None
    types: tuple[str, ...] = ()
    by_type: Array | None = None

    @property
    def end(self) -> Array:
        """The second at which each row ends."""
        return self.onset + self.duration

    @property
    def judged(self) -> float:
        """The seconds that have a score."""
        return float(self.duration[~np.isnan(self.score)].sum())

    def rows(self, chosen: Array | slice) -> "Scores":
        """Give the rows that an index, a mask or a slice picks."""
        return replace(
            self,
            onset=self.onset[chosen],
            duration=self.duration[chosen],
            score=self.score[chosen],
            by_channel=None if self.by_channel is None else self.by_channel[chosen],
            by_type=None if self.by_type is None else self.by_type[chosen],
        )


def event_from(stored: dict[str, Any]) -> Event:
    """Make an event again from `asdict` and a trip through JSON."""
    return Event(**{**stored, "channels": tuple(stored["channels"])})


def join_scores(parts: list[Scores]) -> Scores:
    tables = [
        name for name in ("onset", "duration", "score", "by_channel", "by_type") if getattr(parts[0], name) is not None
    ]
    joined: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in tables}
    return replace(parts[0], **joined)


def runs(mask: Array) -> Array:
    """Give the first index, and the one past the last, of each run of true values, as (run, 2)."""
    return np.flatnonzero(np.diff(mask.astype(np.int8), prepend=0, append=0)).reshape(-1, 2)

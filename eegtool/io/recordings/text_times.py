"""A text signal's column of times: the rate that it implies, and its pauses."""

import math
import re
from datetime import datetime
from pathlib import Path

import numpy as np

from eegtool._errors import EegtoolError, warn_about
from eegtool._types import Array
from eegtool.io.recordings.pauses import Stamp, segments_of
from eegtool.io.recordings.recording import Segment
from eegtool.io.tables import number_in

_SLOWEST_EEG = 16
"""Hz. Times that imply less are not in seconds."""
_BURST = 64
"""Rows. A headset stamps a packet of samples at once, so only a longer jump is a pause."""


def time_in(cell: str) -> float:
    """A number as it stands, or the seconds of a clock time. NaN for anything else."""
    if (value := number_in(cell)) is not None:
        return value
    try:
        dated = f"2000-01-01 {cell}" if re.match(r"\d\d:", cell) else cell
        return (datetime.fromisoformat(dated).replace(tzinfo=None) - datetime(2000, 1, 1)).total_seconds()
    except ValueError:
        return math.nan


def _shortest_pause(times: Array) -> float:
    """The step between two rows beyond which samples are missing: well over both the usual one and a packet's."""
    apart = min(_BURST, len(times) - 1)
    usual = float(np.median(times[apart:] - times[: len(times) - apart])) / max(1, apart)
    steps = np.diff(times)
    ordinary = steps[steps < _BURST * usual]
    if not (usual > 0 and len(ordinary)):
        return math.inf
    return max(2.5 * usual, 2 * float(np.quantile(ordinary, 0.99)))


class TimeColumn:
    """Given the times a batch at a time, it keeps only the first, the last, and those on both sides of a jump."""

    def __init__(self, path: Path, heading: str) -> None:
        self._path = path
        self._in_ms = re.search(r"(?<![a-z])(ms|msec|milli)", heading.lower()) is not None
        self._runs: list[tuple[Stamp, Stamp]] = []
        self._jump = math.inf
        self._step = 0.0
        self._sound = True

    def add(self, times: Array) -> None:
        known = np.flatnonzero(np.isfinite(times))
        self._sound &= 2 * len(known) > len(times) or bool(self._runs and len(times) < _BURST)
        if not self._sound:
            return
        if len(known) < len(times):
            times = self._filled(times, known)
        if not self._runs:
            self._jump = _shortest_pause(times)
            self._runs.append((Stamp(0, times[0]), Stamp(-1, times[0])))
        first, last = self._runs.pop()
        joined = np.append(last.seconds, times)
        self._sound &= bool((np.diff(joined) > -self._jump).all())
        for at in np.flatnonzero(np.diff(joined) > self._jump).tolist():
            self._runs.append((first, Stamp(last.sample + at, joined[at])))
            first = Stamp(last.sample + at + 1, times[at])
        self._runs.append((first, Stamp(last.sample + len(times), times[-1])))

    def _filled(self, times: Array, known: Array) -> Array:
        """Give each row that has no time the one that follows from its neighbour's."""
        if len(known) > 1:
            self._step = float(np.median(np.diff(times[known]) / np.diff(known)))
        rows = np.arange(len(times))
        if not len(known):
            return self._runs[-1][1].seconds + (rows + 1) * self._step
        nearest = known[np.maximum(np.searchsorted(known, rows, "right") - 1, 0)]
        return times[nearest] + (rows - nearest) * self._step

    def rate_and_segments(self, given: float | None, samples: int) -> tuple[float, tuple[Segment, ...]] | None:
        """None where the times are of no use. A `given` rate wins, with a warning if they disagree."""
        span = sum(last.seconds - first.seconds for first, last in self._runs)
        if not self._sound:
            warn_about(self._path, "its column of times is incomplete or runs back, so any pauses are not known.")
        if not (self._sound and span > 0):
            return None
        per_unit = (samples - len(self._runs)) / span
        unit = self._unit(per_unit, given)
        own = per_unit / unit
        own = round(own) if abs(round(own) / own - 1) < 1e-3 else round(own, 3)
        if given and abs(own / given - 1) > 0.01:
            warn_about(
                self._path,
                f"its column of times says {own:g} Hz, but it is read at {given:g} Hz. Check --rate.",
                kind="two rates",
            )
            return None
        rate = given or own
        stamps = [Stamp(0, 0.0)]
        for (first, last), (resumed, _) in zip(self._runs, self._runs[1:]):
            elapsed = (last.sample - first.sample) / rate + (resumed.seconds - last.seconds) * unit
            stamps.append(Stamp(resumed.sample, stamps[-1].seconds + elapsed))
        # A few lost samples are not worth restarting the filters for.
        return float(rate), segments_of(self._path, stamps, samples, rate, jitter=0.25)

    def _unit(self, per_unit: float, given: float | None) -> float:
        """In seconds. With none in the heading, the times may be seconds, milliseconds or counted samples."""
        if self._in_ms:
            return 0.001
        if per_unit >= _SLOWEST_EEG:
            return 1.0
        if given is None:
            raise EegtoolError(f"{self._path}: the unit of its times is not clear. Give its rate with --rate HZ.")
        return min((1.0, 0.001, 1 / given), key=lambda unit: abs(per_unit / unit / given - 1))

"""Signals that are already in an array."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eegtool._errors import EegtoolError
from eegtool._types import Array, Event, Signal
from eegtool.io.recordings.recording import Channel, Recording, Segment, check_limits


def from_array(path: Path, format: str, signal: Array, channels: Sequence[Channel]) -> Recording:
    """`signal` is channels by samples, in memory or mapped from a file."""
    if signal.ndim != 2 or len(signal) != len(channels) or not signal.size:
        raise EegtoolError(f"{path}: {len(channels)} channels by samples are needed, and its shape is {signal.shape}.")
    rate = channels[0].rate
    check_limits(path, len(channels), rate, signal.shape[1] / rate)
    return Recording(path, format, tuple(channels), (Segment(0.0, signal.shape[1] / rate),), _Array(signal))


def scaled(values: Array, scales: Sequence[float]) -> Signal:
    """Values as a signal. A missing one repeats the sample before it, so that a dropout reads as a flat span."""
    with np.errstate(over="ignore", invalid="ignore"):
        signal = np.ascontiguousarray(values * np.array(scales)[:, None], np.float32)
    present = np.abs(signal) < 1e15
    if present.all():
        return signal
    before = np.maximum.accumulate(np.where(present, np.arange(signal.shape[1]), -1), axis=1)
    nearest = np.where(before < 0, present.argmax(1)[:, None], before)
    return np.take_along_axis(np.where(present, signal, np.float32(0)), nearest, axis=1)


class _Array:
    def __init__(self, signal: Array) -> None:
        self._signal = signal

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        return scaled(self._signal[list(picks), first : first + count], scales)

    def annotations(self) -> list[Event]:
        return []

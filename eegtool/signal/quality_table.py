"""The quality table of `clean`, which says what is wrong with a recording, and where."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from eegtool._spans import Span, union, without
from eegtool._threads import threaded_map
from eegtool._types import Array, Event, Signal, runs
from eegtool.kernels.statistics import Survey, survey
from eegtool.signal.outliers import outlying_channels, outlying_spans
from eegtool.signal.quality import (
    FAULTS,
    NOT_EEG,
    OFF_SCALE,
    Bridge,
    faults,
    piece_samples,
    piece_seconds,
    screened,
    spans_by_kind,
)
from eegtool.signal.stream import in_multiples

COMPARED_SECONDS = 60
"""The seconds within which channels and pieces are compared with each other."""
_FEWEST_SAMPLES = 8
_Finding = tuple[int | None, str, float, float]
"""A finding's channel, or None for all, and its kind, start and end."""


class QualityTable:
    """Findings by channel and kind. Outliers are only listed, never changed, because a seizure is an outlier too."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._spans: dict[tuple[int | None, str], list[list[float]]] = {}

    def screen(self, blocks: Iterable[Signal], onset: float, rate: float, bridge: Bridge) -> Iterator[Signal]:
        """Pass a segment's raw signal on with what is off scale bridged, noting all that is not EEG."""
        for block, kinds, _ in screened(blocks, rate, bridge):
            if kinds.any():
                in_all = np.where((kinds == kinds[0]).all(axis=0), kinds[0], 0)
                for channel, own in ((None, in_all), *enumerate(kinds - in_all)):
                    for kind, start, end in spans_by_kind(own[None], onset, piece_seconds(rate)):
                        self._add(channel, kind, start, min(end, onset + block.shape[1] / rate))
            onset += block.shape[1] / rate
            yield block

    def not_eeg(self) -> dict[str, list[Span]]:
        """The spans in which any channel held something other than EEG, by kind."""
        channels = range(len(self._names))
        by_kind = {kind: self._of_kind(kind, None, *channels) for kind in NOT_EEG[1:]}
        return {kind: spans for kind, spans in by_kind.items() if spans}

    def _of_kind(self, kind: str, *channels: int | None) -> list[Span]:
        return union((start, end) for channel in channels for start, end in self._spans.get((channel, kind), ()))

    def watch(self, blocks: Iterable[Signal], onset: float, rate: float, calibrated: bool) -> Iterator[Signal]:
        """Pass a segment's raw signal on, noting what is found in it."""
        size = COMPARED_SECONDS * piece_samples(rate)

        def examined(block: Signal) -> tuple[Signal, list[_Finding]]:
            return block, list(_found_in(block, rate, calibrated))

        for block, found in threaded_map(examined, in_multiples(blocks, size)):
            for channel, kind, start, end in found:
                self._add(channel, kind, onset + start, onset + end)
            onset += block.shape[1] / rate
            yield block

    def filling(self, onset: float) -> Callable[[int, float, float], None]:
        """Make the function that `dropouts.repair` reports to, for the segment at `onset`."""
        return lambda channel, start, end: self._add(channel, "filled", onset + start, onset + end)

    def flattened(self, blocks: Iterable[Signal], onset: float, rate: float) -> Iterator[Signal]:
        """Zero what was flat, railed or disconnected. Filtered, it would look like EEG to every later stage."""
        at = 0
        for given in blocks:
            block = given
            for (channel, kind), spans in list(self._spans.items()):
                for span in reversed(spans) if kind in FAULTS else ():
                    first, last = (round((time - onset) * rate) - at for time in span)
                    if last <= 0:
                        break
                    block = given.copy() if block is given else block  # an earlier step may still hold it
                    block[channel, max(0, first) : last] = 0
            at += block.shape[1]
            yield block

    def rows(self) -> list[Event]:
        """List each finding, with its kind as the type, and no channel where it concerns all."""
        found = []
        for channel, kind in self._spans:
            bridged = self._of_kind(NOT_EEG[OFF_SCALE], None, channel) if kind == "flat" else []
            names = () if channel is None else (self._names[channel],)
            spans = without(self._of_kind(kind, channel), bridged)
            found += [Event(start, end - start, kind, channels=names) for start, end in spans]
        return sorted(found, key=lambda row: row.onset)

    def bad_channels(self, seconds: float) -> list[str]:
        bad = {key: sum(end - start for start, end in spans) for key, spans in self._spans.items()}
        worst = {channel for (channel, _), length in bad.items() if channel is not None and length > seconds / 2}
        return [self._names[channel] for channel in sorted(worst)]

    def _add(self, channel: int | None, kind: str, start: float, end: float) -> None:
        spans = self._spans.setdefault((channel, kind), [])
        if spans and start - spans[-1][1] < 1e-6:
            spans[-1][1] = end
        else:
            spans.append([start, end])


def _found_in(block: Signal, rate: float, calibrated: bool) -> Iterator[_Finding]:
    """Find faults and outliers in whole minutes of signal, or in less than one. Times count from its start."""
    size = min(piece_samples(rate), block.shape[1])
    if size < _FEWEST_SAMPLES:
        return

    def spans(flags: Array) -> list[list[float]]:
        return (runs(flags.ravel()) * (size / rate)).tolist()

    minutes = max(1, block.shape[1] // (COMPARED_SECONDS * size))
    seconds = Survey(*(table.reshape(len(block), minutes, -1) for table in survey(block, size, rate)))
    kinds = faults(seconds, calibrated)
    for channel in np.flatnonzero(kinds.any(axis=(1, 2))).tolist():
        for index, kind in enumerate(FAULTS[1:], 1):
            yield from ((channel, kind, start, end) for start, end in spans(kinds[channel] == index))
    yield from ((None, "outlier", start, end) for start, end in spans(outlying_spans(seconds)))
    length = block.shape[1] / rate / minutes
    for criterion, flags in outlying_channels(_levelled(block, seconds.mean, size)).items():
        for minute, channel in np.argwhere(flags).tolist():
            yield channel, criterion, minute * length, (minute + 1) * length


def _levelled(block: Signal, means: Array, size: int) -> Array:
    """Cut a block into (minute, channel, sample) without each second's mean, so that drift does not outweigh EEG."""
    seconds = block[:, : means[0].size * size].reshape(*means.shape, size)
    level = np.subtract(seconds.swapaxes(0, 1), means.swapaxes(0, 1)[..., None], order="C")
    return level.reshape(*level.shape[:2], -1)

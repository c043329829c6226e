"""Read any span of a recording, or a continuous signal as one stream at a model's rate.

The recordings of a continuous signal may differ in channels and rate.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, groupby

import numpy as np

from eegtool._spans import Span, seconds_in
from eegtool._types import Array, Signal, runs
from eegtool.io.recordings.recording import BLOCK_VALUES, OpenRecording, Segment, microvolts_in
from eegtool.kernels.statistics import Survey
from eegtool.signal import filters
from eegtool.signal.joining import ContinuousSignal, SignalPart, rows_of
from eegtool.signal.montage import choose_montage
from eegtool.signal.needs import Needs
from eegtool.signal.quality import (
    OFF_SCALE_UV,
    Bridge,
    Usable,
    derive_and_judge,
    off_scale_limit,
    piece_samples,
    piece_seconds,
    screened,
    spans_by_kind,
)
from eegtool.signal.resample import REACH, can_decimate, decimate, resample
from eegtool.signal.stream import in_multiples, side_by_side

_MODELS_BLOCK_VALUES = 2 * BLOCK_VALUES
"""The values in a model's block. It passes through hundreds of steps in Python, so a larger one pays."""
_LONG_SILENCE_SECONDS = 60

Noted = Callable[[str, float, float], None]
"""A function that is told the kind, onset and end of what is not EEG, on the stay's clock and a little at a time."""


def rate_of(recording: OpenRecording, picks: Sequence[int]) -> float:
    return max(recording.channels[pick].rate for pick in picks)


def at_one_rate(
    recording: OpenRecording,
    picks: Sequence[int],
    segment: Segment,
    seconds: float | None = None,
    top: float | None = None,
) -> Iterator[Signal]:
    """Read the picked channels, all brought to the rate `top`, which is by default the fastest's."""
    rates = [recording.channels[pick].rate for pick in picks]
    top = top or rate_of(recording, picks)
    if set(rates) == {top}:
        return recording.blocks(picks, segment, seconds)
    seconds = seconds or BLOCK_VALUES / (len(picks) * top)
    groups = {rate: [pick for pick, own in zip(picks, rates) if own == rate] for rate in rates}
    stacked = [pick for group in groups.values() for pick in group]
    order = [stacked.index(pick) for pick in picks]
    streams = [resample(recording.blocks(group, segment, seconds), rate, top) for rate, group in groups.items()]
    return (block[order] for block in side_by_side(streams))


def long_silences(recording: OpenRecording) -> list[Span]:
    """Find the minutes on end in which no EEG channel is usable. A recording with no signal at all only stands in."""
    montage = choose_montage(recording, "recorded")
    rate = rate_of(recording, montage.picks)
    silences: list[Span] = []
    for segment in recording.segments:
        blocks = in_multiples(at_one_rate(recording, montage.picks, segment), piece_samples(rate))
        judged = derive_and_judge(((block, None, None) for block in blocks), montage, rate, recording.calibrated)
        is_silent = np.concatenate([np.zeros(0, bool), *(~flags.any(axis=0) for _, flags in judged)])
        silences += map(tuple, (segment.onset + runs(is_silent) * piece_seconds(rate)).tolist())
    if seconds_in(silences) > recording.stored - 1:
        return []
    return [(onset, end) for onset, end in silences if end - onset >= _LONG_SILENCE_SECONDS]


class SignalReader:
    """A reader of one continuous signal. `usable` gets each second's flags before its signal is passed on."""

    def __init__(
        self, continuous: ContinuousSignal, needs: Needs, seconds: float | None = None, noted: Noted | None = None
    ) -> None:
        """Prepare to read about `seconds` at a time."""
        self._continuous = continuous
        self._needs = needs
        self._seconds = seconds
        self._noted = noted
        self.usable = Usable(np.empty((len(continuous.names), 0), bool), piece_seconds(_rate(continuous.first)))
        self._flagged_pieces = 0
        self._elapsed = 0.0

    def blocks(self) -> Iterator[Signal]:
        """Give the derived channels at the model's rate. With an ECG lead, that is one more row."""
        reached = None
        for _, alike in groupby(chain([self._continuous.first], self._continuous.rest), _layout):
            step = None
            for block in self._read_alike(next(alike), alike):
                # A change of montage or amplifier would be a step, which the filter turns into a large wave.
                if step is None and reached is not None and self._needs._drops_offset:
                    step = reached - block[:, :1]
                levelled = block if step is None else block + step
                last = levelled[:, -1:].copy()
                yield levelled
            reached = last

    def _read_alike(self, first: SignalPart, rest: Iterable[SignalPart]) -> Iterator[Signal]:
        """Read parts of one layout. They are joined before any step, so the result is that of a single file."""
        montage = first.source.montage
        rate = _rate(first)
        rows = rows_of(self._continuous.names, montage.names)
        seconds = self._seconds or _MODELS_BLOCK_VALUES / (max(len(montage.picks), len(montage.names)) * rate)
        raw = _read_through(first, rest, seconds, self._continuous.with_heart)
        leads: deque[Signal] = deque()
        unit = "uV" if montage.heart is None else first.source.recording.channels[montage.heart].unit

        def eeg() -> Iterator[Signal]:
            for block in in_multiples(raw, piece_samples(rate)):
                leads.append(block[len(montage.picks) :] * (microvolts_in(unit) or 1.0))
                yield block[: len(montage.picks)]

        def judged() -> Iterator[Signal]:
            screened = self._screened(eeg(), first)
            for block, flags in derive_and_judge(screened, montage, rate, first.source.recording.calibrated):
                self._add_flags(_in_rows(flags, rows), piece_seconds(rate))
                self._elapsed += block.shape[1] / rate
                lead = leads.popleft()
                yield np.vstack([block, lead]) if len(lead) else block

        all_rows = list(rows)
        if self._continuous.with_heart:
            all_rows.append(-1 if montage.heart is None else len(montage.names))
        return (_in_rows(block, all_rows) for block in _at_the_models_rate(judged(), rate, self._needs))

    def _screened(
        self, blocks: Iterable[Signal], first: SignalPart
    ) -> Iterator[tuple[Signal, Array | None, Survey | None]]:
        recording = first.source.recording
        rate = _rate(first)
        if first.source.as_recorded or recording.standardised:
            yield from ((block, None, None) for block in blocks)
            return
        limit = OFF_SCALE_UV if recording.calibrated else off_scale_limit(recording, first.source.montage.picks)
        bridge = Bridge(limit, keeps_level=not self._needs._drops_offset)
        for block, kinds, seconds in screened(blocks, rate, bridge, live=math.isinf(first.segment.duration)):
            if self._noted and kinds.any():
                for found in spans_by_kind(kinds, self._continuous.first.onset + self._elapsed, piece_seconds(rate)):
                    self._noted(*found)
            yield block, kinds, seconds

    def _add_flags(self, flags: Array, seconds: float) -> None:
        """Add flags to `usable`. After a change of layout the pieces lie differently, and each goes by its middle."""
        stop = round((self._elapsed + flags.shape[1] * seconds) / self.usable.seconds)
        middles = (np.arange(self._flagged_pieces, stop) + 0.5) * self.usable.seconds
        own = np.clip((middles - self._elapsed) // seconds, 0, flags.shape[1] - 1).astype(int)
        self.usable.flags = np.hstack([self.usable.flags, flags[:, own]])
        self._flagged_pieces += len(own)


def _read_through(first: SignalPart, rest: Iterable[SignalPart], seconds: float, with_heart: bool) -> Iterator[Signal]:
    """Read consecutive parts. In a dropout each channel holds its last value, so a second of that is not judged."""
    samples = 0
    last = None
    for part in chain([first], rest):
        missing = round((part.onset - first.onset) * _rate(first)) - samples
        if part.after_dropout and last is not None and missing > 0:
            samples += missing
            yield np.repeat(last, missing, axis=1)
        for block in _read(part, seconds, with_heart):
            samples += block.shape[1]
            last = block[:, -1:].copy()
            yield block


def _read(part: SignalPart, seconds: float, with_heart: bool) -> Iterator[Signal]:
    """Read the channels that a part's montage is made from, and after them its ECG lead."""
    montage = part.source.montage
    picks = (*montage.picks, montage.heart) if with_heart and montage.heart is not None else montage.picks
    return at_one_rate(part.source.recording, picks, part.segment, seconds, _rate(part))


def _at_the_models_rate(blocks: Iterable[Signal], rate: float, needs: Needs) -> Iterator[Signal]:
    if needs.band and can_decimate(rate, needs.rate, needs.band[1]):
        return decimate(blocks, rate, needs.rate, needs.band[1])
    return resample(blocks, rate, needs.rate, REACH * (1 if needs.causal else 2))


def _rate(part: SignalPart) -> float:
    return rate_of(part.source.recording, part.source.montage.picks)


def _layout(part: SignalPart) -> tuple[object, ...]:
    montage = part.source.montage
    return (
        _rate(part),
        montage.names,
        montage.weights.tobytes(),
        montage.heart is None,
        part.source.recording.calibrated,
    )


def _in_rows(values: Array, rows: list[int]) -> Array:
    """Select rows by index, with zeros for the index -1."""
    if rows == list(range(len(values))):
        return values
    return np.vstack([values, np.zeros_like(values[:1])])[rows]


def signal_between(
    recording: OpenRecording,
    picks: Sequence[int],
    start: float,
    stop: float,
    rate: float | None = None,
    sos: Array | None = None,
) -> Signal:
    """Read a span, with NaN where nothing was recorded. It is resampled to `rate`, and filtered both ways by `sos`."""
    own = rate_of(recording, picks)
    rate = rate or own
    settling = filters.settling(sos) if sos is not None else 0
    for_resampling = 0 if rate == own else 1
    margin = math.ceil(settling / rate + for_resampling)
    out = np.full((len(picks), round(stop * rate) - round(start * rate)), np.nan, np.float32)
    for segment in recording.segments:
        first, last = max(start - margin, segment.onset), min(stop + margin, segment.onset + segment.duration)
        if first >= stop or last <= start:
            continue
        part = Segment(first, last - first, segment.position + first - segment.onset)
        blocks = resample(at_one_rate(recording, picks, part), own, rate)
        at = round(first * rate) - round(start * rate)
        for block in filters.zero_phase(blocks, sos) if sos is not None and settling else blocks:
            inside = block[:, max(0, -at) : max(0, out.shape[1] - at)]
            out[:, max(0, at) :][:, : inside.shape[1]] = inside
            at += block.shape[1]
    return out

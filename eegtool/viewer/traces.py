"""A page of one recording's signals, through the filters that a reader chooses."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from eegtool._spans import Span
from eegtool._types import Array, Signal
from eegtool.io.recordings.recording import OpenRecording, microvolts_in
from eegtool.signal.filters import design
from eegtool.signal.reading import rate_of, signal_between
from eegtool.viewer.montages import DisplayMontage, Row

K = TypeVar("K")
_BOTH_WAYS = (math.sqrt(2) - 1) ** 0.25
"""Run forward and backward, a second-order Butterworth filter is 3 dB down at this share of its cutoff."""
_HIGHEST_CUTOFF = 0.48
"""The highest cutoff, as a share of the sampling rate."""
_UV_FOR_A_Z = 50
"""A z-scored signal is drawn as if one standard deviation were this many microvolts."""
_MOST_OTHERS = 8
_HEART = re.compile("e[ck]g", re.IGNORECASE)
_SLOWEST_FILTERED = 50
"""The lowest rate of a waveform, in Hz. A slower signal, such as oxygen saturation, is read by its level."""


@dataclass(frozen=True)
class Filters:
    """The reader's filters, each in Hz, or 0 for none."""

    high_pass: float = 0.0
    low_pass: float = 0.0
    notch: float = 0.0

    def sections(self, rate: float) -> Array:
        """Design the second-order sections. A filter whose frequency is too high for the rate is left out."""
        highest = _HIGHEST_CUTOFF * rate
        sections = [np.empty((0, 6))]
        if 0 < self.high_pass < highest:
            sections.append(design(rate, (_shifted(self.high_pass, _BOTH_WAYS, rate), math.inf), order=2))
        if 0 < self.low_pass < highest:
            sections.append(design(rate, (0, _shifted(self.low_pass, 1 / _BOTH_WAYS, rate)), order=2))
        if 0 < self.notch < highest:
            sections.append(design(rate, None, notches=[self.notch]))
        return np.vstack(sections)


@dataclass(frozen=True)
class Other:
    """A signal that is drawn below the EEG."""

    name: str
    unit: str | None
    """Its unit, or None for a waveform, which is read by its shape."""


def page_of(
    recording: OpenRecording,
    eeg: Sequence[int],
    others: Sequence[int],
    span: Span,
    filters: Filters,
    highest_rate: float,
) -> dict[int, Signal]:
    """Read a page by channel, in microvolts where it is a voltage, with NaN where nothing was recorded."""
    rows: dict[int, Signal] = {}
    if eeg:
        rate = min(rate_of(recording, eeg), highest_rate)
        rows |= zip(eeg, signal_between(recording, eeg, *span, rate, filters.sections(rate)))
    for pick in others:
        channel = recording.channels[pick]
        rate = min(channel.rate, highest_rate)
        sos = filters.sections(rate) if _is_waveform(recording, pick) else None
        rows[pick] = signal_between(recording, [pick], *span, rate, sos)[0] * (microvolts_in(channel.unit) or 1)
    return rows


def rows_of(
    recording: OpenRecording, layout: DisplayMontage, span: Span, filters: Filters, highest_rate: float
) -> dict[Row, Signal]:
    """Read a montage's rows, in `unit_of`."""
    channels = page_of(recording, layout.picks, (), span, filters, highest_rate)
    scale = np.float32(scale_of(recording))
    return {row: scale * np.sum([w * channels[pick] for pick, w in row.terms], axis=0) for row in layout.rows}


def fill(traces: dict[K, Signal], key: K, signal: Signal) -> None:
    """Fill a trace where earlier recordings have left it empty. They may have another rate."""
    trace = traces.setdefault(key, signal)
    if trace is not signal and len(signal):
        nearest = np.arange(len(trace)) * len(signal) // max(1, len(trace))
        traces[key] = np.where(np.isnan(trace), signal[nearest], trace)


def others_of(recording: OpenRecording, only_heart: bool = False) -> dict[int, Other]:
    """Pick the signals to draw below the EEG, by channel, with the heart's first."""
    channels = recording.channels
    others = [at for at, c in enumerate(channels) if c.site is None and not c.fault and c.label.strip(" -.")]
    hearts = [at for at in others if _HEART.search(channels[at].label)]
    picks = list(dict.fromkeys([*hearts, *(() if only_heart else others)]))[:_MOST_OTHERS]
    return {at: Other(channels[at].label, None if _is_waveform(recording, at) else channels[at].unit) for at in picks}


def unit_of(recording: OpenRecording) -> str:
    return f"z / {_UV_FOR_A_Z}" if recording.standardised else "\xb5V"


def scale_of(recording: OpenRecording) -> float:
    """Give the factor from a recording's values to `unit_of`."""
    return _UV_FOR_A_Z if recording.standardised else 1


def _is_waveform(recording: OpenRecording, pick: int) -> bool:
    channel = recording.channels[pick]
    return channel.rate >= _SLOWEST_FILTERED and bool(microvolts_in(channel.unit) or _HEART.search(channel.label))


def _shifted(hz: float, factor: float, rate: float) -> float:
    """Scale a cutoff. The factor applies to the analogue frequency that the bilinear transform maps to `hz`."""
    return math.atan(math.tan(math.pi * hz / rate) * factor) * rate / math.pi

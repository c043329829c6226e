"""A page of one recording's signals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegtool._spans import Span
from eegtool._types import Signal
from eegtool.io.recordings.recording import Recording
from eegtool.io.recordings.units import microvolts_in
from eegtool.review.display.filters import Filters
from eegtool.review.display.montages import Layout, Row
from eegtool.signal.excerpt import signal_between
from eegtool.signal.reading import rate_of

UV_FOR_A_Z = 50
"""A z-scored signal is drawn as if one standard deviation were this many microvolts."""
_MOST_OTHERS = 8
_HEART = re.compile("e[ck]g", re.IGNORECASE)
_SLOWEST_FILTERED = 50
"""Hz. A slower signal, such as oxygen saturation, is read by its level."""


@dataclass(frozen=True)
class Other:
    """A signal that is drawn below the EEG."""

    name: str
    unit: str | None
    """None for a waveform, which is read by its shape."""


def others_of(recording: Recording, only_heart: bool = False) -> dict[int, Other]:
    """By channel, the heart's first."""
    channels = recording.channels
    others = [at for at, c in enumerate(channels) if c.site is None and not c.fault and c.label.strip(" -.")]
    hearts = [at for at in others if _HEART.search(channels[at].label)]
    picks = list(dict.fromkeys([*hearts, *(() if only_heart else others)]))[:_MOST_OTHERS]
    return {at: Other(channels[at].label, None if _is_waveform(recording, at) else channels[at].unit) for at in picks}


def unit_of(recording: Recording) -> str:
    return f"z / {UV_FOR_A_Z}" if recording.standardised else "\xb5V"


def scale_of(recording: Recording) -> float:
    """From its values to `unit_of`."""
    return UV_FOR_A_Z if recording.standardised else 1


def rows_of(
    recording: Recording, layout: Layout, span: Span, filters: Filters, highest_rate: float
) -> dict[Row, Signal]:
    """A montage's rows, in `unit_of`."""
    channels = page_of(recording, layout.picks, (), span, filters, highest_rate)
    scale = np.float32(scale_of(recording))
    return {row: scale * np.sum([w * channels[pick] for pick, w in row.terms], axis=0) for row in layout.rows}


def page_of(
    recording: Recording,
    eeg: Sequence[int],
    others: Sequence[int],
    span: Span,
    filters: Filters,
    highest_rate: float,
) -> dict[int, Signal]:
    """By channel, in microvolts where it is a voltage, with NaN where nothing was recorded."""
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


def _is_waveform(recording: Recording, pick: int) -> bool:
    channel = recording.channels[pick]
    return channel.rate >= _SLOWEST_FILTERED and bool(microvolts_in(channel.unit) or _HEART.search(channel.label))

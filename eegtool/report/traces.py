"""What the review page shows of the signal itself: a spectrogram of all of it, and pages of EEG around each event."""

import base64
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from eegtool._types import Array, Event
from eegtool.io.recordings.recording import Recording
from eegtool.signal.montage import choose_montage
from eegtool.signal.needs import Needs
from eegtool.signal.pipeline import condition, design_filter
from eegtool.signal.stream import in_pieces

SHOWN = Needs(montage="bipolar", rate=128, band=(0.5, 45.0))
PAGE = 10
"""Seconds."""
BUDGET = 18_000_000
"""Bytes of encoded EEG in a report. Pages far from any onset or end are left out first."""
_AROUND, _COLUMNS, _BINS, _STEP_UV = 3, 1200, 60, 0.5


def packed(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 6)).decode()


def traces(recording: Recording, events: Sequence[Event]) -> dict[str, Any]:
    montage, sos, rate = choose_montage(recording, SHOWN.montage), design_filter(SHOWN), int(SHOWN.rate)
    # No page packs into less than half a byte a sample, so no more than these can fit.
    wanted = _pages_by_need(events, recording.duration)[: 2 * BUDGET // (len(montage.names) * PAGE * rate)]
    pages: dict[int, Array | None] = dict.fromkeys(wanted)
    step = _STEP_UV / 50 if recording.standardised else _STEP_UV
    columns = min(_COLUMNS, math.ceil(recording.duration / 2))
    power, counts = np.zeros((columns, _BINS)), np.zeros(columns)
    for segment in recording.segments:
        at = round(segment.onset * rate)
        for block in in_pieces(condition(recording, segment, montage, SHOWN, sos)[0], 120 * rate):
            _add_spectra(block, at / rate / recording.duration, 2 / recording.duration, power, counts)
            for page in range(at // (PAGE * rate), -(-(at + block.shape[1]) // (PAGE * rate))):
                if page in pages:
                    if (target := pages[page]) is None:
                        target = pages[page] = np.zeros((len(block), PAGE * rate), np.int16)
                    shift = at - page * PAGE * rate
                    part = block[:, max(0, -shift) : PAGE * rate - shift]
                    target[:, max(0, shift) :][:, : part.shape[1]] = np.rint(part / step).clip(-16000, 16000)
            at += block.shape[1]
    return {
        "channels": montage.names,
        "rate": rate,
        "band": SHOWN.band,
        "unit": "z / 50" if recording.standardised else "\xb5V",
        "step": _STEP_UV,
        "pages": _within_budget(pages),
        "spectrogram": {"columns": columns, "bins": _BINS, "data": packed(_levels(power, counts).tobytes())},
    }


def _pages_by_need(events: Sequence[Event], duration: float) -> list[int]:
    """Each event's onset comes first, then its end, then the pages ever farther from both."""
    distance: dict[int, float] = {}
    for event in events:
        first, last = int(event.onset // PAGE), int(event.end // PAGE)
        for page in range(max(0, first - _AROUND), min(last + _AROUND + 1, math.ceil(duration / PAGE))):
            distance[page] = min(distance.get(page, math.inf), abs(page - first), abs(page - last) + 1.5)
    return sorted(distance, key=distance.__getitem__)


def _within_budget(pages: dict[int, Array | None]) -> dict[int, str]:
    kept, size = {}, 0
    for page, values in pages.items():
        if values is not None:
            # Steps between samples, with all the low bytes before all the high ones, pack to about half.
            steps = np.diff(values, axis=1, prepend=np.int16(0)).astype("<i2")
            text = packed(steps.view(np.uint8).reshape(-1, 2).T.tobytes())
            if (size := size + len(text)) > BUDGET:
                break
            kept[page] = text
    return kept


def _add_spectra(block: Array, start: float, step: float, power: Array, counts: Array) -> None:
    """Add the spectrum of each 2 s to its column; `start` and `step` are shares of the recording."""
    size = int(2 * SHOWN.rate)
    pieces = block[:, : block.shape[1] // size * size].reshape(len(block), -1, size)
    spectra = np.abs(np.fft.rfft(pieces * np.hanning(size).astype(np.float32))[..., 1 : _BINS + 1]) ** 2
    column = np.minimum(((start + step * (np.arange(pieces.shape[1]) + 0.5)) * len(power)).astype(int), len(power) - 1)
    np.add.at(power, column, spectra.mean(axis=0))
    np.add.at(counts, column, 1)


def _levels(power: Array, counts: Array) -> Array:
    """1 to 255 on a scale of decibels that suits this recording, and 0 where there is no signal."""
    alive = power.sum(axis=1) > 1e-3
    decibels = 10 * np.log10(power / np.maximum(counts, 1)[:, None] + 1e-9)
    low, high = np.percentile(decibels[alive], [10, 99.8]) if alive.any() else (0, 1)
    return ((1 + 254 * ((decibels - low) / max(high - low, 1)).clip(0, 1)) * alive[:, None]).astype(np.uint8)

"""A seizure's first page of EEG, as SVG."""

import math
from html import escape

import numpy as np

from eegtool._clock import elapsed, time_of_day
from eegtool._types import Array, runs
from eegtool.io.recordings.recording import Recording
from eegtool.review.display.filters import Filters
from eegtool.review.display.montages import layouts_of
from eegtool.review.display.pages import rows_of, unit_of

_SECONDS, _LEAD = 10, 2
_FILTERS = Filters(0.5, 45.0)
_RATE = 128
_SECOND, _ROW, _LEFT, _AXIS = 256, 72, 170, 50
"""Lengths in the figure's own units, in which whole numbers are fine enough."""
_BETWEEN_CHAINS = 0.4
_SPACINGS = (50, 100, 150, 200, 300, 500, 1000, 2000)
"""Microvolts from one row to the next. The least that keeps most of the traces apart is taken."""


def eeg_figure(recording: Recording, onset: float) -> str:
    start = max(0, math.floor(onset) - _LEAD)
    layout = layouts_of(recording)[0]
    rows = rows_of(recording, layout, (start, start + _SECONDS), _FILTERS, _RATE)
    swing = np.percentile(np.nan_to_num(np.abs(list(rows.values()))), 98)
    spacing = next((each for each in _SPACINGS if each >= 1.2 * swing), _SPACINGS[-1])
    traces = []
    place = 0.0
    for row, signal in rows.items():
        place += 1 + _BETWEEN_CHAINS * row.starts_chain
        label = f'<text x="{_LEFT - 12}" y="{place * _ROW + 9:.0f}" text-anchor="end">{escape(row.name)}</text>'
        path = _path(_ROW * (place + signal / spacing))  # SVG counts y downwards, which puts negative up
        traces.append(f'<g class="{row.side or "middle"}">{label}<path d="{path}"/></g>')
    bottom = round((place + 1) * _ROW)
    width = _LEFT + _SECONDS * _SECOND
    began = _LEFT + round((onset - start) * _SECOND)
    parts = [
        *(_second(recording, start, second, bottom) for second in range(_SECONDS)),
        f'<path class="onset" d="M{began} 0v{bottom}"/>',
        *traces,
    ]
    filters = f"{_FILTERS.high_pass:g} to {_FILTERS.low_pass:g} Hz"
    caption = f"{layout.name.capitalize()}, {filters}. Rows are {spacing} {unit_of(recording)} apart, with negative up."
    picture = f'<svg viewBox="0 0 {width} {bottom + _AXIS}" role="img">{"".join(parts)}</svg>'
    return f"<figure>{picture}<figcaption>{escape(caption)} The red line is the onset.</figcaption></figure>"


def _second(recording: Recording, start: int, second: int, bottom: int) -> str:
    x = _LEFT + second * _SECOND
    clock = time_of_day(recording.start or recording.time_of_day, start + second)
    label = clock[-8:] if clock else elapsed(start + second)
    return f'<path class="rule" d="M{x} 0v{bottom}"/><text x="{x + 6}" y="{bottom + 36}">{label}</text>'


def _path(heights: Array) -> str:
    """It breaks where nothing was recorded."""
    x = np.rint(_LEFT + np.arange(len(heights)) * _SECONDS * _SECOND / max(1, len(heights))).astype(int)
    parts = []
    for low, high in runs(np.isfinite(heights)).tolist():
        y = np.rint(heights[low:high].clip(-1e5, 1e5)).astype(int)
        steps = "".join(f" {across} {down}" for across, down in zip(np.diff(x[low:high]).tolist(), np.diff(y).tolist()))
        parts.append(f"M{x[low]} {y[0]}l0 0{steps.replace(' -', '-')}")
    return "".join(parts)

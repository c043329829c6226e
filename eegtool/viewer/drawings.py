"""Lay out the figures of the page to print: the EEG at each seizure's onset and end, and a stay's trends.

Lengths are in a figure's own units, sixteen to a millimetre on paper, in which whole numbers are fine enough.
"""

import base64
import math
import struct
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eegtool._clock import DAY, elapsed, since_midnight, time_of_day
from eegtool._errors import EegtoolError, collect_warnings
from eegtool._spans import Span, shared
from eegtool._types import Array, Signal, runs
from eegtool.api.candidates import trends_in
from eegtool.api.worklist import Worklist
from eegtool.features.trends import BINS, LEVEL_OF_ONE, LEVELS_A_DECADE, LOWER, RHYTHMICITY, UPPER
from eegtool.io.inputs import Input
from eegtool.io.names import short_name
from eegtool.results.summary import Seizure
from eegtool.stays.stay import Stay
from eegtool.viewer.montages import Row, layouts_of
from eegtool.viewer.overview import KINDS
from eegtool.viewer.traces import Filters, fill, rows_of, unit_of
from eegtool.viewer.trends import colour_range, columns_of

_MM = 16
_LEFT, _INNER, _WIDTH = 190, 2560, 180 * _MM
"""The labels, the signal, and the whole with its scale bar. That fits both A4 and Letter."""
_SECONDS, _LEAD = 10, 2
_FILTERS = Filters(0.5, 45.0)
_RATE = 128
_ROW, _MOST_ROWS, _BETWEEN_CHAINS = 5 * _MM, 20, 0.4
"""With more rows they lie closer, so that a seizure's onset and end still share a sheet."""
_GAINS = (5, 7, 10, 15, 20, 30, 50, 70, 100, 200)
"""Microvolts a millimetre. The least that keeps a typical seizure's traces apart is taken."""
_COLUMNS, _MOST_STRIPS = 640, 31
_SPECTROGRAM, _CURVE = 150, 130
_TICKS = (10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800)
_COLOURS = np.array([[13, 8, 70], [100, 25, 130], [200, 60, 90], [250, 150, 30], [252, 250, 170]])
"""The spectrogram's, as on the review page."""


class _Page(NamedTuple):
    """Some seconds of EEG around one end of a seizure."""

    start: float
    recording: Input
    rows: list[tuple[Row, Signal]]
    montage: str
    unit: str


def eeg_figures(seizures: Sequence[tuple[Stay, Seizure]]) -> list[list[dict[str, Any]]]:
    """Lay out each seizure's figures, all at one gain. It has none if its recording cannot be read."""
    pages = [_pages_of(stay, seizure) for stay, seizure in seizures]
    swings = [max(map(_swing, own)) for own in pages if own]
    wanted = np.median(swings) * _MM / _ROW if swings else 0
    gain = next((each for each in _GAINS if each >= wanted), _GAINS[-1])
    return [[_eeg_figure(page, seizure, gain) for page in own] for own, (_, seizure) in zip(pages, seizures)]


def _pages_of(stay: Stay, seizure: Seizure) -> list[_Page]:
    first = seizure.fragments[0].recording
    last = seizure.fragments[-1].recording
    starts = [(max(0, math.floor(seizure.onset) - _LEAD), first)]
    if seizure.end > starts[0][0] + _SECONDS - 1:
        starts.append((math.ceil(seizure.end) + _LEAD - _SECONDS, last))
    try:
        with collect_warnings():  # detecting has given them
            return [_page(stay, start, recording) for start, recording in starts]
    except (EegtoolError, OSError):
        return []


def _page(stay: Stay, start: float, own: Input) -> _Page:
    """Read a page from one recording, and go on in its neighbours where it ends."""
    recording = own.open()
    montage = layouts_of(recording)[0]
    rows = rows_of(recording, montage, (start - own.onset, start - own.onset + _SECONDS), _FILTERS, _RATE)
    traces = {row.key: signal for row, signal in rows.items()}
    for other in stay.recordings:
        if other is not own and shared((other.onset, other.end), (start, start + _SECONDS)):
            beside = other.open()
            span = start - other.onset, start - other.onset + _SECONDS
            for row, signal in rows_of(beside, layouts_of(beside)[0], span, _FILTERS, _RATE).items():
                fill(traces, row.key, signal)
    return _Page(start, own, [(row, traces[row.key]) for row in rows], montage.name, unit_of(recording))


def _swing(page: _Page) -> float:
    return float(np.percentile(np.nan_to_num(np.abs([signal for _, signal in page.rows])), 98))


def _eeg_figure(page: _Page, seizure: Seizure, gain: int) -> dict[str, Any]:
    def x(time: float) -> int:
        return _LEFT + round((time - page.start) * _INNER / _SECONDS)

    places = np.cumsum([1 + _BETWEEN_CHAINS * row.starts_chain for row, _ in page.rows])
    apart = _ROW * min(1, _MOST_ROWS / places[-1])
    # SVG counts y downwards, which puts negative up.
    traces = [(row, round(y), _path(y + signal * _MM / gain)) for (row, signal), y in zip(page.rows, apart * places)]
    seconds = []
    for time in range(int(page.start), int(page.start) + _SECONDS):
        own = time - page.recording.onset
        clock = time_of_day(page.recording.start or page.recording.time_of_day, own)
        seconds.append((x(time), clock[-8:] if clock else elapsed(max(0, own))))
    ends = {"onset": seizure.onset, "end": seizure.end}
    return {
        "left": _LEFT,
        "right": _LEFT + _INNER,
        "width": _WIDTH,
        "bottom": round(apart * places[-1] + _ROW),
        "ends": {name: x(time) for name, time in ends.items() if 0 <= time - page.start <= _SECONDS},
        "seconds": seconds,
        "traces": traces,
        "scale": {"height": 10 * _MM, "size": 10 * gain, "unit": page.unit},
        "caption": f"{page.montage.capitalize()}, {_FILTERS.high_pass:g} to {_FILTERS.low_pass:g} Hz, "
        f"{gain} {page.unit}/mm, {_INNER // _SECONDS // _MM} mm/s, negative up.",
    }


def trend_figures(by_stay: Mapping[Stay, Sequence[Seizure]], worklist: Worklist) -> list[dict[str, Any]]:
    """Lay out a strip of trends for each day of each stay, as far as its recordings can be read."""
    figures: list[dict[str, Any]] = []
    for stay, seizures in by_stay.items():
        if len(figures) >= _MOST_STRIPS:
            break
        with collect_warnings():  # the page shows what is missing
            placed = [(item.onset, trends) for item, trends in trends_in(stay, worklist)]
        limits = colour_range(placed)
        for span in _days_of(stay) if placed else ():
            start, step, sides = columns_of(placed, *span, _COLUMNS)
            columns = len(next(iter(sides.values())))
            figures.append(_trend_figure(stay, seizures, (start, start + step * columns), sides, limits))
    return figures[:_MOST_STRIPS]


def _days_of(stay: Stay) -> list[Span]:
    """Cut a stay of over a day at each midnight. A day with no recording is left out."""
    if stay.duration <= DAY:
        return [(0.0, stay.duration)]
    first = -since_midnight(stay.start) if stay.start else 0.0
    days = [(start, start + DAY) for start in np.arange(first, stay.duration, DAY).tolist()]
    return [day for day in days if any(shared(day, (each.onset, each.end)) for each in stay.recordings)]


def _trend_figure(
    stay: Stay, seizures: Sequence[Seizure], span: Span, sides: Mapping[str, Array], limits: Sequence[float]
) -> dict[str, Any]:
    start, stop = span

    def x(time: float) -> int:
        return _LEFT + round(_INNER * min(max((time - start) / (stop - start), 0), 1))

    middle = (start + stop) / 2
    recording = min(stay.recordings, key=lambda each: abs(each.onset - middle))  # the clocks may have changed since
    began = recording.start or recording.time_of_day
    zero = recording.onset - (since_midnight(began) if began else 0)
    every = next((each for each in _TICKS if each >= (stop - start) / 9), _TICKS[-1])
    ticks = []
    for time in np.arange(math.ceil((start - zero) / every) * every, stop - zero - every / 3, every).tolist():
        ticks.append((x(zero + time), elapsed(time % DAY if began else time).removesuffix(":00" * (every >= 60))))
    rhythm = _SPECTROGRAM * len(sides)
    amplitude = rhythm + _CURVE
    dated = recording.start and time_of_day(recording.start, (middle if stay.duration > DAY else 0) - recording.onset)
    return {
        "title": dated[:10] if dated else short_name(str(recording.name)),
        "left": _LEFT,
        "inner": _INNER,
        "width": _WIDTH,
        "ticks": ticks,
        "seizures": [(x(each.onset), x(each.end), KINDS[each.verdict]) for each in seizures if _is_in(each, span)],
        "spectrograms": {side: _spectrogram(levels, limits) for side, levels in sides.items()},
        "heights": {"spectrogram": _SPECTROGRAM, "curve": _CURVE},
        "rhythm": rhythm,
        "amplitude": amplitude,
        "microvolts": {size: round(amplitude + _CURVE * (1 - _on_the_aeeg(size))) for size in (10, 100)},
        "curves": {side: _curves(levels, rhythm, amplitude) for side, levels in sides.items()},
    }


def _is_in(seizure: Seizure, span: Span) -> bool:
    return shared((seizure.onset, seizure.end), span) > 0


def _curves(levels: Array, rhythm: int, amplitude: int) -> str:
    """Draw one side's rhythmicity from 0.3 to 1, and both margins of its aEEG, each below its own top."""
    known = np.where(levels > 0, levels, np.nan)
    rhythmic = (((known[:, RHYTHMICITY] - 1) / 254 - 0.3) / 0.7).clip(0, 1)
    margins = 10 ** ((known[:, [LOWER, UPPER]].T - LEVEL_OF_ONE) / (2 * LEVELS_A_DECADE))
    lines = [rhythm + _CURVE * (1 - rhythmic), *(amplitude + _CURVE * (1 - _on_the_aeeg(margins)))]
    return "".join(map(_path, lines))


def _on_the_aeeg(microvolts: Any) -> Any:
    """Give the share of the height on an axis that is linear up to 10 µV, and logarithmic from there to 300."""
    return np.minimum(np.where(microvolts < 10, microvolts / 20, np.log10(microvolts) / 2), 1.25) / 1.25


def _spectrogram(levels: Array, limits: Sequence[float]) -> str:
    """Make a PNG's data URL. Its first colour is for no signal."""
    low, high = limits
    spectra = levels[:, :BINS].T[::-1]
    shades = np.where(spectra > 0, np.interp(spectra, [low, max(high, low + 1)], [1, 255]), 0).astype(np.uint8)
    palette = np.array([np.interp(np.arange(256), np.linspace(1, 255, len(_COLOURS)), each) for each in _COLOURS.T])
    palette[:, 0] = 217, 220, 225
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", len(levels), BINS, 8, 3, 0, 0, 0),
        b"PLTE": palette.T.astype(np.uint8).tobytes(),
        b"IDAT": zlib.compress(np.pad(shades, ((0, 0), (1, 0))).tobytes()),
        b"IEND": b"",
    }
    png = b"\x89PNG\r\n\x1a\n"
    for name, content in chunks.items():
        png += struct.pack(">I", len(content)) + name + content + struct.pack(">I", zlib.crc32(name + content))
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _path(heights: Array) -> str:
    """Draw a trace as an SVG path, which breaks where nothing was recorded."""
    x = np.rint(_LEFT + np.arange(len(heights)) * _INNER / max(1, len(heights))).astype(int)
    parts = []
    for low, high in runs(np.isfinite(heights)).tolist():
        y = np.rint(heights[low:high].clip(-1e5, 1e5)).astype(int)
        steps = "".join(f" {across} {down}" for across, down in zip(np.diff(x[low:high]).tolist(), np.diff(y).tolist()))
        parts.append(f"M{x[low]} {y[0]}l0 0{steps.replace(' -', '-')}")
    return "".join(parts)

"""The montages and filters that a reader chooses from."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from eegtool._errors import UnsuitableError, collect_warnings, listing
from eegtool._types import Array, Signal
from eegtool.io.recordings.labels import side_of
from eegtool.io.recordings.recording import Recording
from eegtool.io.recordings.units import microvolts_in
from eegtool.signal.excerpt import signal_between
from eegtool.signal.montage import BANANA, Montage, choose_montage
from eegtool.signal.reading import rate_of

UV_FOR_A_Z = 50
"""A z-scored signal is drawn as if one standard deviation were this many microvolts."""
_FEWEST_ROWS, _MOST_OTHERS = 3, 8
_HEART = re.compile("e[ck]g", re.IGNORECASE)
_SLOWEST_FILTERED = 50
"""Hz. A slower signal, such as oxygen saturation, is read by its level."""
_BOTH_WAYS = (math.sqrt(2) - 1) ** 0.25
"""Run forward and backward, a second-order Butterworth filter is 3 dB down at this share of its cutoff."""
_BUTTERWORTH_DAMPING, _NOTCH_DAMPING = math.sqrt(2), 0.05
_HIGHEST_CUTOFF = 0.48
"""Of the sampling rate."""


class _Analogue(NamedTuple):
    """A second-order filter: `numerator`, the coefficients of s², s and 1, over s² + `damping` s + 1."""

    numerator: tuple[float, float, float]
    damping: float
    shift: float
    """The factor on the cutoff that it is designed for."""

    def section(self, hz: float, rate: float) -> Array:
        """By the bilinear transform."""
        k = math.tan(math.pi * hz / rate) * self.shift
        powers = np.array([[1, -2, 1], [k, 0, -k], [k * k, 2 * k * k, k * k]])
        above, below = np.array(self.numerator) @ powers, np.array([1, self.damping, 1]) @ powers
        return np.append(above, below) / below[0]


@dataclass(frozen=True)
class Filters:
    """In Hz, and 0 for none."""

    high_pass: float = 0.0
    low_pass: float = 0.0
    notch: float = 0.0

    def sections(self, rate: float) -> Array:
        """Written out, since SciPy takes longer to import than the first page may."""
        wanted = (
            (self.high_pass, _Analogue((1, 0, 0), _BUTTERWORTH_DAMPING, _BOTH_WAYS)),
            (self.low_pass, _Analogue((0, 0, 1), _BUTTERWORTH_DAMPING, 1 / _BOTH_WAYS)),
            (self.notch, _Analogue((1, 0, 1), _NOTCH_DAMPING, 1)),
        )
        return np.reshape([kind.section(hz, rate) for hz, kind in wanted if 0 < hz < _HIGHEST_CUTOFF * rate], (-1, 6))


@dataclass(frozen=True)
class Layout:
    """A montage as it is offered."""

    name: str
    montage: Montage
    remark: str = ""

    def described(self) -> dict[str, Any]:
        """The page derives each row itself, from the recording's channels and their weights."""
        picks = self.montage.picks
        rows = [
            {"name": name, "side": side_of(name), "terms": [(p, w) for p, w in zip(picks, weights) if w]}
            for name, weights in zip(self.montage.names, self.montage.weights.tolist())
        ]
        return {"name": self.name, "remark": self.remark, "rows": [row for row in rows if row["terms"]]}


def layouts_of(recording: Recording) -> list[Layout]:
    """Those that its channels allow."""
    bipolar = choose_montage(recording, "bipolar")
    layouts = [Layout("double banana" if set(bipolar.names) <= set(BANANA) else "bipolar", bipolar, _lacks(bipolar))]
    if (wider := choose_montage(recording, "bipolar", all_electrodes=True)).names[len(bipolar.names) :]:
        layouts.append(Layout("all electrodes", wider))
    for kind in ("transverse", "average"):
        with collect_warnings() as remarks, suppress(UnsuitableError):
            montage = choose_montage(recording, kind, _FEWEST_ROWS)
            said = [_as_sentence(remark.removeprefix(f"{recording.path}: ")) for remark in remarks]
            layouts.append(Layout(kind, montage, " ".join([*said, _lacks(montage)]).strip()))
    return [*layouts, Layout("as recorded", choose_montage(recording, "recorded"))]


def others_of(recording: Recording, only_heart: bool = False) -> list[int]:
    """The signals that are drawn below the EEG, the heart's first."""
    channels = recording.channels
    others = [at for at, c in enumerate(channels) if c.site is None and not c.fault and c.label.strip(" -.")]
    hearts = [at for at in others if _HEART.search(channels[at].label)]
    return list(dict.fromkeys([*hearts, *(() if only_heart else others)]))[:_MOST_OTHERS]


def page_of(
    recording: Recording,
    eeg: Sequence[int],
    others: Sequence[int],
    span: tuple[float, float],
    filters: Filters,
    highest_rate: float,
) -> dict[int, Signal]:
    """By channel, in microvolts where it is a voltage, with NaN where nothing was recorded."""
    rate = min(rate_of(recording, eeg), highest_rate)
    rows = dict(zip(eeg, signal_between(recording, eeg, *span, rate, filters.sections(rate))))
    for pick in others:
        channel = recording.channels[pick]
        rate = min(channel.rate, highest_rate)
        sos = filters.sections(rate) if is_waveform(recording, pick) else None
        rows[pick] = signal_between(recording, [pick], *span, rate, sos)[0] * (microvolts_in(channel.unit) or 1)
    return rows


def is_waveform(recording: Recording, pick: int) -> bool:
    channel = recording.channels[pick]
    return channel.rate >= _SLOWEST_FILTERED and bool(microvolts_in(channel.unit) or _HEART.search(channel.label))


def _as_sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _lacks(montage: Montage) -> str:
    return f"{listing(montage.missing, 5)} cannot be made." if montage.missing else ""

"""The formats that MNE reads for us."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from eegtool._errors import EegtoolError, require
from eegtool._types import Event, Signal
from eegtool.io.recordings.arrays import scaled
from eegtool.io.recordings.recording import Channel, Recording, Segment, check_limits

_READERS = {
    ".vhdr": ("BrainVision", "read_raw_brainvision"),
    ".set": ("EEGLAB", "read_raw_eeglab"),
    ".fif": ("FIF", "read_raw_fif"),
    ".fif.gz": ("FIF", "read_raw_fif"),
    ".eeg": ("Nihon Kohden", "read_raw_nihon"),
    ".lay": ("Persyst", "read_raw_persyst"),
    ".data": ("Nicolet", "read_raw_nicolet"),
}
SUFFIXES = tuple(_READERS)
_VOLTS = 107  # FIFF_UNIT_V


def open_with_mne(path: Path, suffix: str) -> Recording:
    format, reader = _READERS[suffix]
    mne = require("mne", "formats", f"{path}: reading {format}")
    with _quietly(path, format):
        raw = getattr(mne.io, reader)(path, verbose="error", **({"ch_type": "eeg"} if format == "Nicolet" else {}))
    return from_raw(path, format, raw)


def from_raw(path: Path, format: str, raw: Any) -> Recording:
    rate, date = float(raw.info["sfreq"]), raw.info["meas_date"]
    if not (rate > 0 and raw.n_times):
        raise EegtoolError(f"{path}: it holds no signal.")
    check_limits(path, len(raw.ch_names), rate, raw.n_times / rate)
    channels = tuple(
        Channel(name, rate, "V" if info["unit"] == _VOLTS else "", "it is marked bad" * (name in raw.info["bads"]))
        for name, info in zip(raw.ch_names, raw.info["chs"])
    )
    start = date.replace(tzinfo=None, microsecond=0) if date else None
    return Recording(path, format, channels, (Segment(0.0, raw.n_times / rate),), _Raw(path, format, raw), start)


@contextmanager
def _quietly(path: Path, format: str) -> Iterator[None]:
    """MNE's readers fail on a damaged file with any kind of exception."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise EegtoolError(f"{path}: it cannot be read as {format}: {error or type(error).__name__}") from error


class _Raw:
    def __init__(self, path: Path, format: str, raw: Any) -> None:
        self._path, self._format, self._raw = path, format, raw

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        with _quietly(self._path, self._format):
            return scaled(self._raw.get_data(list(picks), first, first + count, verbose="error"), scales)

    def annotations(self) -> list[Event]:
        notes, origin = self._raw.annotations, self._raw.first_time
        rows = zip(notes.onset, notes.duration, notes.description)
        return [Event(float(onset - origin), float(duration), str(text)) for onset, duration, text in rows]

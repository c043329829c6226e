"""The formats that MNE reads for us."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, require, warn
from eegtool._types import Event, Signal
from eegtool.io.recordings.arrays import scaled
from eegtool.io.recordings.formats import Format
from eegtool.io.recordings.pauses import STAMPS, Stamp, segments_of, time_at
from eegtool.io.recordings.privacy import identifying_words
from eegtool.io.recordings.recording import GAP, Channel, Recording, Segment, check_limits, kind_of

_VOLTS = 107  # FIFF_UNIT_V
_ARGUMENTS = {"Nicolet": {"ch_type": "eeg"}}


def open_with_mne(path: Path, format: Format) -> Recording:
    mne = require("mne", "formats", f"{path}: reading {format.name}")
    # Some readers print what they cannot parse, such as a birth date.
    with _quietly(path, format.name), redirect_stdout(io.StringIO()):
        reader = "read_raw_ant" if format.name == "CNT" and _is_ant(path) else str(format.reader)
        raw = getattr(mne.io, reader)(path, verbose="error", **_ARGUMENTS.get(format.name, {}))
        stamps = STAMPS[format.name](path, raw) if format.name in STAMPS else []
    return from_raw(path, format.name, raw, stamps)


def from_raw(path: Path, format: str, raw: Any, stamps: Sequence[Stamp] = ()) -> Recording:
    rate, date = float(raw.info["sfreq"]), raw.info["meas_date"]
    if not (rate > 0 and raw.n_times):
        raise EegtoolError(f"{path}: it holds no signal.")
    check_limits(path, len(raw.ch_names), rate, raw.n_times / rate)
    channels = tuple(
        Channel(
            name,
            rate,
            "V" if info["unit"] == _VOLTS else "",
            "it is marked bad" if name in raw.info["bads"] else "",
            kind=kind_of(kind) if kind not in ("misc", "eeg") else "",  # those two are only MNE's defaults
        )
        for name, info, kind in zip(raw.ch_names, raw.info["chs"], raw.get_channel_types())
    )
    rows = zip(raw.annotations.onset, raw.annotations.duration, raw.annotations.description)
    notes = [Event(float(onset - raw.first_time), float(duration), str(text)) for onset, duration, text in rows]
    if stamps:
        segments = segments_of(path, stamps, raw.n_times, rate)
        notes = [replace(note, onset=time_at(note.onset, segments)) for note in notes]
    else:
        segments = _around_skips(path, notes, raw.n_times / rate)
    check_limits(path, seconds=segments[-1].onset + segments[-1].duration)
    source = _Raw(path, format, raw, notes, [stamp.sample for stamp in stamps] if format == "Nihon Kohden" else [])
    start = date.replace(tzinfo=None) + timedelta(seconds=raw.first_time) if date else None
    person = raw.info["subject_info"] or {}
    names = [str(person.get(key) or "") for key in ("first_name", "middle_name", "last_name", "his_id")]
    words = identifying_words(" ".join(names))
    return Recording(path, format, channels, segments, source, start, identifying=words, cropped=float(raw.first_time))


def _is_ant(path: Path) -> bool:
    """ANT Neuro's files share their suffix with Neuroscan's."""
    with path.open("rb") as file:
        return file.read(4) in (b"RIFF", b"RF64")


def _around_skips(path: Path, notes: list[Event], duration: float) -> tuple[Segment, ...]:
    """MNE fills a skip in a FIF file with zeros. Where parts were only joined, the pause's length is lost."""
    if joints := [note for note in notes if note.type in ("boundary", "BAD boundary") and 0 < note.onset < duration]:
        warn(f"{path}: it was joined from parts, first at {joints[0].onset:g} s, so later times leave out the pauses.")
    segments, onset = [], 0.0
    for skip in [*(note for note in notes if note.type == GAP and note.duration), Event(duration, 0.0)]:
        if skip.onset > onset:
            segments.append(Segment(onset, skip.onset - onset, onset))
        onset = max(onset, skip.end)
    if not segments:
        raise EegtoolError(f"{path}: it holds no signal.")
    return tuple(segments)


@contextmanager
def _quietly(path: Path, format: str) -> Iterator[None]:
    """MNE's readers fail on a damaged file with any kind of exception."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise EegtoolError(f"{path}: it cannot be read as {format}: {str(error) or type(error).__name__}") from error


class _Raw:
    def __init__(self, path: Path, format: str, raw: Any, notes: list[Event], joints: list[int]) -> None:
        """No read crosses one of the `joints`: MNE's Nihon Kohden reader cannot, from within a block."""
        self._path, self._format, self._raw, self._notes, self._joints = path, format, raw, notes, joints

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        last = min(first + count, self._raw.n_times)
        if last <= first:
            return np.empty((len(picks), 0), np.float32)
        spans = pairwise([first, *(joint for joint in self._joints if first < joint < last), last])
        with _quietly(self._path, self._format):
            parts = [self._raw.get_data(list(picks), *span, verbose="error") for span in spans]
            return scaled(np.hstack(parts), scales)

    def annotations(self) -> list[Event]:
        return self._notes

"""The formats that MNE reads for us."""

import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, require, warn_about
from eegtool._types import Event, Signal
from eegtool.io.recordings.arrays import scaled
from eegtool.io.recordings.formats import Format
from eegtool.io.recordings.pauses import Stamp, on_the_clock, segments_of
from eegtool.io.recordings.recording import GAP, MARKED_BAD, Channel, Recording, Segment, check_limits, type_of
from eegtool.io.recordings.vendors import mne_checks
from eegtool.io.recordings.vendors.sidecars import under_expected_names

_VOLTS = 107  # FIFF_UNIT_V
_ARGUMENTS = {"Nicolet": {"ch_type": "eeg"}}
_lock = threading.RLock()
"""Python's filters of warnings belong to the whole process."""


def open_with_mne(path: Path, format: Format) -> Recording:
    mne = require("mne", "formats", f"{path}: reading {format.name}")
    name = "read_raw_ant" if format.name == "CNT" and _is_ant(path) else str(format.reader)
    read = partial(getattr(mne.io, name), verbose="warning", **_ARGUMENTS.get(format.name, {}))
    mne_checks.check_header(path, format.name)
    named = mne_checks.named_files(path, format.name)
    # Some readers print what they cannot parse, such as a birth date.
    with _listening(path, format.name), redirect_stdout(io.StringIO()):
        raw = under_expected_names(path, named, read)
        stamps = mne_checks.brainvision_stamps(path) if format.name == "BrainVision" else []
    mne_checks.check_size(path, format.name, raw)
    return from_raw(path, format.name, raw, stamps)


def from_raw(path: Path, format: str, raw: Any, stamps: Sequence[Stamp] = ()) -> Recording:
    rate = float(raw.info["sfreq"])
    date = raw.info["meas_date"]
    if not (rate > 0 and raw.n_times):
        raise EegtoolError(f"{path}: it holds no signal.")
    check_limits(path, len(raw.ch_names), rate, raw.n_times / rate)
    channels = tuple(
        Channel(
            name,
            rate,
            "V" if info["unit"] == _VOLTS else "",
            MARKED_BAD if name in raw.info["bads"] else "",
            type=type_of(kind) if kind not in ("misc", "eeg") else "",  # those two are only MNE's defaults
        )
        for name, info, kind in zip(raw.ch_names, raw.info["chs"], raw.get_channel_types())
    )
    rows = zip(raw.annotations.onset, raw.annotations.duration, raw.annotations.description)
    notes = [Event(float(onset - raw.first_time), float(duration), str(text)) for onset, duration, text in rows]
    if stamps:
        segments = segments_of(path, stamps, raw.n_times, rate)
        notes = on_the_clock(notes, segments)
    else:
        segments = _around_skips(path, notes, raw.n_times / rate)
    check_limits(path, seconds=segments[-1].onset + segments[-1].duration)
    source = _Raw(path, format, raw, notes)
    start = date.replace(tzinfo=None) + timedelta(seconds=raw.first_time) if date else None
    person = raw.info["subject_info"] or {}
    names = [str(person.get(key) or "") for key in ("first_name", "middle_name", "last_name", "his_id", "birthday")]
    words = " ".join(names)
    return Recording(path, format, channels, segments, source, start, identifying=words, cropped=float(raw.first_time))


def _is_ant(path: Path) -> bool:
    """ANT Neuro's files share their suffix with Neuroscan's."""
    with path.open("rb") as file:
        return file.read(4) in (b"RIFF", b"RF64")


def _around_skips(path: Path, notes: list[Event], duration: float) -> tuple[Segment, ...]:
    """MNE fills a skip in a FIF file with zeros. Where parts were only joined, the pause's length is lost."""
    if joints := [note for note in notes if note.type in ("boundary", "BAD boundary") and 0 < note.onset < duration]:
        warn_about(
            path,
            f"it was joined from parts, first at {joints[0].onset:g} s, so later times leave out the pauses.",
            kind="joined",
        )
    segments = []
    onset = 0.0
    for skip in [*(note for note in notes if note.type == GAP and note.duration), Event(duration, 0.0)]:
        if skip.onset > onset:
            segments.append(Segment(onset, skip.onset - onset, onset))
        onset = max(onset, skip.end)
    if not segments:
        raise EegtoolError(f"{path}: it holds no signal.")
    return tuple(segments)


@contextmanager
def _listening(path: Path, format: str) -> Iterator[None]:
    """MNE's readers fail on a damaged file with any kind of exception, and tell of lesser faults in warnings."""
    try:
        with _lock, warnings.catch_warnings(record=True, action="always") as caught:
            yield
    except Exception as error:
        raise EegtoolError(f"{path}: it cannot be read as {format}: {str(error) or type(error).__name__}") from error
    mne_checks.pass_on(path, [str(each.message) for each in caught if each.category is RuntimeWarning])


class _Raw:
    def __init__(self, path: Path, format: str, raw: Any, notes: list[Event]) -> None:
        self._path = path
        self._format = format
        self._raw = raw
        self._notes = notes

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        last = min(first + count, self._raw.n_times)
        if last <= first:
            return np.empty((len(picks), 0), np.float32)
        with _listening(self._path, self._format):
            values = self._raw.get_data(list(picks), first, last, verbose="warning")
        return scaled(values, scales)

    def annotations(self) -> list[Event]:
        return self._notes

"""The formats that MNE reads for us."""

import io
import re
import tempfile
import threading
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, require, warn_about
from eegtool._types import Event, Signal
from eegtool.io.files import names_in
from eegtool.io.names import folded, suffix_of
from eegtool.io.recordings.formats import Format, beside, brainvision_markers, header_fields, with_suffix
from eegtool.io.recordings.recording import (
    GAP,
    MARKED_BAD,
    Channel,
    OpenRecording,
    Segment,
    Stamp,
    check_limits,
    on_the_clock,
    scaled,
    segments_of,
    type_of,
)
from eegtool.io.recordings.sources import warn_of_unexplained
from eegtool.io.tables import read_lines

_MEANINGS = {
    "MarkerFile .* not found": "",  # `open_with_mne` says so, for every version of MNE
    r"Omitted \d+ annotation": "some of its notes lie outside the signal, and are left out",
    r"Limited \d+ annotation": "some of its notes reach beyond the signal, and are cut short",
    "onset that is NaN|sample index of -1": "some of its notes have no time, and are left out",
    "names are not unique": "several channels have the same name, and are told apart by a number",
    "Scaling factor|Physical range|physical dimension": "some channels have no scale, so their sizes may be wrong",
    "does not match the file size|doesn't match actual data": "its header gives another length than it has",
    "record length": "its header gives no length for its data records, so its rate may be wrong",
    "do not match! sfreq|does not match freq": "its header gives two different rates, so its times may be wrong",
    "tag directory|Invalid tag|could not be read": "it is damaged or cut short, and only part of it may be read",
    "Invalid measurement date|parse meas date": "its date cannot be read",
    "dropped .* trailing": "it names more channels than it holds",
    "mixed sampling": "its channels have different rates, and each is brought to the highest",
    "Missing header": "its header is not as the format has it, so check its channels and length",
    r"coordinate|location|filter|cutoff|boundary|DataPoints|birthday|patient info|naming conventions|Unknown types"
    r"|no event annot|[Mm]ontage|fiducial|head (frame|radius)|digitiz|positions|pymatreader|preload|nasion": "",
}
"""What to say for each pattern of MNE's warnings. An empty text is for one that changes nothing that is read here."""
_BRAINVISION = {
    "dataoffset": "0",
    "trailersize": "0",
    "segmentheadersize": "0",
    "usebigendianorder": "no",
    "datatype": "timedomain",
    "segmentationtype": "notsegmented",
    "averaged": "no",
}
"""Fields that MNE ignores, each with the value that it takes for granted."""
_BYTES = {"short": 2, "int": 4, "single": 4, "double": 8}
_VOLTS = 107  # FIFF_UNIT_V
_ARGUMENTS = {"Nicolet": {"ch_type": "eeg"}}
_lock = threading.RLock()
"""A lock for Python's filters of warnings, which belong to the whole process."""


def open_with_mne(path: Path, format: Format) -> OpenRecording:
    mne = require("mne", "formats", f"{path}: reading {format.name}")
    name = "read_raw_ant" if format.name == "CNT" and _is_ant(path) else str(format.reader)
    read = partial(getattr(mne.io, name), verbose="warning", **_ARGUMENTS.get(format.name, {}))
    fields = header_fields(path) if format.name == "BrainVision" else {}
    _check_layout(path, format.name, fields)
    if fields.get("markerfile") and brainvision_markers(path) is None:
        warn_about(path, f"its marker file, {fields['markerfile']}, is missing, so it has no notes, date or pauses.")
    named = [fields[key] for key in ("datafile", "markerfile") if fields.get(key)]
    # Some readers print what they cannot parse, such as a birth date.
    with _listening(path, format.name), redirect_stdout(io.StringIO()):
        raw = _under_expected_names(path, named, read)
        stamps = _brainvision_stamps(path) if format.name == "BrainVision" else []
    if fields.get("dataformat", "").upper() != "ASCII":
        size = sum(Path(file).stat().st_size for file in raw.filenames if file and Path(file).is_file())
        warn_of_unexplained(path, len(raw.ch_names) * raw.n_times * _BYTES.get(raw.orig_format, 8), size)
    return from_raw(path, format.name, raw, stamps)


def from_raw(path: Path, format: str, raw: Any, stamps: Sequence[Stamp] = ()) -> OpenRecording:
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
    source = _MneSource(path, format, raw, notes)
    start = date.replace(tzinfo=None) + timedelta(seconds=raw.first_time) if date else None
    person = raw.info["subject_info"] or {}
    names = [str(person.get(key) or "") for key in ("first_name", "middle_name", "last_name", "his_id", "birthday")]
    words = " ".join(names)
    steps = _filters_in(raw) if format in ("MNE", "FIF") else ()
    return OpenRecording(
        path, format, channels, segments, source, start, steps=steps, identifying=words, cropped=float(raw.first_time)
    )


@dataclass(frozen=True, eq=False)
class _MneSource:
    path: Path
    format: str
    raw: Any
    notes: list[Event]

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        last = min(first + count, self.raw.n_times)
        if last <= first:
            return np.empty((len(picks), 0), np.float32)
        with _listening(self.path, self.format):
            values = self.raw.get_data(list(picks), first, last, verbose="warning")
        return scaled(values, scales)

    def annotations(self) -> list[Event]:
        return self.notes


@contextmanager
def _listening(path: Path, format: str) -> Iterator[None]:
    """Put MNE's failures and warnings in our words. A damaged file may raise any kind of exception."""
    try:
        with _lock, warnings.catch_warnings(record=True, action="always") as caught:
            yield
    except Exception as error:
        raise EegtoolError(f"{path}: it cannot be read as {format}: {str(error) or type(error).__name__}") from error
    for text in [str(each.message) for each in caught if each.category is RuntimeWarning]:
        meaning = next((said for pattern, said in _MEANINGS.items() if re.search(pattern, text, re.DOTALL)), None)
        if meaning is None:
            warn_about(path, f"MNE, which reads it, warns: {' '.join(text.split())[:300]}")
        elif meaning:
            warn_about(path, f"{meaning}.")


def _check_layout(path: Path, format: str, brainvision: dict[str, str]) -> None:
    """Refuse a layout that MNE would read as another. `brainvision` has the fields of such a header, if it is one."""
    for key, usual in _BRAINVISION.items():
        if (stated := brainvision.get(key, usual)).lower() != usual:
            raise EegtoolError(f"{path}: its header's {key} is {stated}, which is not read. Export it as EDF.")
    head = with_suffix(path, ".head") if format == "Nicolet" else None
    if head and header_fields(head).get("sample_bytes", "2") != "2":
        raise EegtoolError(f"{path}: only samples of 2 bytes are read. Export it as EDF.")


def _under_expected_names(recording: Path, named: Iterable[str], read: Callable[[Path], Any]) -> Any:
    """Call a reader that wants suffixes in lower case, and each `named` file in the case that it is written in.

    Where they are not so, it is given a folder of links, which lasts as long as what it returns.
    """
    stem = recording.stem
    own = [name for name in names_in(recording.parent) if folded(name).startswith(folded(stem) + ".")]
    wanted = {stem + name[len(stem) :].lower(): recording.parent / name for name in own}
    wanted |= {PureWindowsPath(name).name: found for name in named if (found := beside(recording, name))}
    if all((recording.parent / name).exists() for name in wanted):
        return read(recording)
    folder = tempfile.TemporaryDirectory(prefix="eegtool-")
    try:
        for name, target in wanted.items():
            Path(folder.name, name).symlink_to(target.absolute())
        result = read(Path(folder.name, stem + recording.suffix.lower()))
    except BaseException:
        folder.cleanup()
        raise
    weakref.finalize(result, folder.cleanup)
    return result


def _brainvision_stamps(path: Path) -> list[Stamp]:
    """Read the date of each `New Segment` marker, which MNE drops."""
    markers = brainvision_markers(path)
    stamps = []
    for _, line in read_lines(markers) if markers else ():
        if match := re.match(r"Mk\d+=New Segment,[^,]*,(\d+),[^,]*,[^,]*,([12]\d{19})", line):
            moment = datetime.strptime(match[2], "%Y%m%d%H%M%S%f")
            stamps.append(Stamp(int(match[1]) - 1, (moment - datetime(2000, 1, 1)).total_seconds()))
    return stamps


def _is_ant(path: Path) -> bool:
    """Say whether a `.cnt` file is ANT Neuro's, and not Neuroscan's."""
    with path.open("rb") as file:
        return file.read(4) in (b"RIFF", b"RF64")


def _filters_in(raw: Any) -> tuple[dict[str, Any], ...]:
    """Give what MNE has filtered a `Raw` to, as the step of `clean` that does the same."""
    top = raw.info["sfreq"] / 2
    low, high = raw.info["highpass"], min(raw.info["lowpass"], top)
    source = raw.filenames[0]
    if source and suffix_of(Path(source)) not in (".fif", ".fif.gz") and (low > 0 or high < top):
        import mne

        with suppress(Exception):  # the amplifier's own filters, which its header states, count for no other format
            stated = mne.io.read_raw(source, verbose="error").info
            low = 0.0 if low == stated["highpass"] else low
            high = top if high == stated["lowpass"] else high
    return ({"step": "band", "low": float(low), "high": float(high)},) if low > 0 or high < top else ()


def _around_skips(path: Path, notes: list[Event], duration: float) -> tuple[Segment, ...]:
    """Find the segments between a FIF file's skips, which MNE fills with zeros. A joint's pause is lost."""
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

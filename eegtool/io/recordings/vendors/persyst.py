"""Persyst's `.lay`: a text that describes a file of samples."""

import math
import re
from collections import defaultdict
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path

import numpy as np

from eegtool._clock import DAY
from eegtool._errors import EegtoolError, warn, warn_about
from eegtool._types import Event
from eegtool.io.recordings.formats import beside
from eegtool.io.recordings.recording import Channel, OpenRecording, Stamp, check_limits, on_the_clock, segments_of
from eegtool.io.recordings.sources import Interleaved
from eegtool.io.tables import Line, number_in, read_lines

_DATA_TYPES = {0: "<i2", 7: "<i4"}
_DATES = ("%m/%d/%Y", "%d-%m-%Y", "%Y.%m.%d", "%m/%d/%y")
_IDENTIFYING = ("first", "mi", "middle", "last", "id", "medicalrecordn", "birthdate")


def open_persyst(path: Path) -> OpenRecording:
    sections = _sections(path)
    info = _fields(sections["fileinfo"])
    patient = _fields(sections["patient"])
    kind = info.get("filetype", "Interleaved")
    name = info.get("file", "")
    if kind.lower() != "interleaved":
        raise EegtoolError(f"{path}: its FileType is {kind}, and only Interleaved is read. Open {name} itself.")
    data = beside(path, name) or beside(path, f"{path.stem}.dat")
    if data is None:
        raise EegtoolError(f"{path}: its samples, {name or 'a .dat file'}, do not lie beside it.")
    rate, gain, count = (_number(path, info, key) for key in ("SamplingRate", "Calibration", "WaveformCount"))
    skipped = _number(path, {"headerlength": "0"} | info, "HeaderLength")
    dtype = _DATA_TYPES.get(int(_number(path, info, "DataType")))
    if dtype is None or not (rate > 0 and count >= 1 and skipped >= 0 and 1e-9 < abs(gain) < 1e9):
        raise EegtoolError(f"{path}: its [FileInfo] is damaged, or has a DataType other than 0 or 7.")
    check_limits(path, int(count), rate)
    samples, left_over = divmod(data.stat().st_size - int(skipped), int(count) * np.dtype(dtype).itemsize)
    if samples <= 0:
        raise EegtoolError(f"{data}: it holds no signal.")
    if left_over:
        warn_about(data, f"it does not end on a whole sample, so it is cut short, or {path.name} describes it wrongly.")
    segments = segments_of(path, _stamps(sections["sampletimes"]), samples, rate)
    check_limits(path, seconds=segments[-1].onset + segments[-1].duration)
    channels = tuple(Channel(label, rate) for label in _labels(path, sections["channelmap"], int(count)))
    notes = on_the_clock(_notes(path, sections["comments"]), segments)
    gains = np.full(len(channels), gain)
    zeros = np.zeros(len(channels))
    source = Interleaved(data, [(int(skipped), samples)], dtype, len(channels), gains, zeros, notes)
    start, clock = _start(patient)
    words = " ".join(patient.get(key, "") for key in _IDENTIFYING)
    return OpenRecording(path, "Persyst", channels, segments, source, start, time_of_day=clock, identifying=words)


def _sections(path: Path) -> dict[str, list[Line]]:
    sections: dict[str, list[Line]] = defaultdict(list)
    name = ""
    for number, line in read_lines(path):
        if heading := re.fullmatch(r"\s*\[(.*)\]\s*", line):
            name = heading[1].lower()
        else:
            sections[name].append((number, line.strip()))
    return sections


def _fields(lines: list[Line]) -> dict[str, str]:
    pairs = (line.partition("=") for _, line in lines)
    return {key.strip().lower(): value.strip() for key, _, value in pairs}


def _number(path: Path, info: dict[str, str], key: str) -> float:
    value = number_in(info.get(key.lower(), ""))
    if value is None:
        raise EegtoolError(f"{path}: not a Persyst layout, or a damaged one: it has no number for {key}.")
    return value


def _labels(path: Path, lines: list[Line], count: int) -> list[str]:
    """Read the channels' names. Each line gives one, and its place among the samples, in any order."""
    labels = [f"#{place}" for place in range(1, count + 1)]
    for number, line in lines:
        name, _, place = (part.strip() for part in line.rpartition("="))
        if not (re.fullmatch("[0-9]{1,5}", place) and 1 <= int(place) <= count):
            raise EegtoolError(f"{path}, line {number}: a channel's place must lie between 1 and {count}.")
        labels[int(place) - 1] = name.upper().partition("-REF")[0]
    return labels


def _stamps(lines: list[Line]) -> list[Stamp]:
    """Read the samples' times, in seconds since midnight, which some writers start again each day."""
    stamps: list[Stamp] = []
    for _, line in lines:
        sample, _, cell = (part.strip() for part in line.partition("="))
        seconds = number_in(cell)
        if re.fullmatch("[0-9]{1,15}", sample) and seconds is not None and abs(seconds) < 1e12:
            behind = stamps[-1].seconds - seconds if stamps else 0
            days = math.ceil(behind / DAY) if behind > 1 else 0
            stamps.append(Stamp(int(sample), seconds + DAY * days))
    return stamps


def _notes(path: Path, lines: list[Line]) -> list[Event]:
    """Read the comments. Each has an onset, a duration, two codes, and then its text."""
    notes = []
    for number, line in lines:
        cells = line.split(",", 4)
        onset, duration = map(number_in, cells[:2]) if len(cells) == 5 else (None, None)
        if onset is None or duration is None or duration < 0 or abs(onset) + duration > 1e9:
            warn(f"{path}, line {number}: this comment has no onset and duration, and is left out.")
        else:
            notes.append(Event(onset, duration, cells[4].strip()))
    return sorted(notes, key=lambda note: note.onset)


def _start(patient: dict[str, str]) -> tuple[datetime | None, time | None]:
    """Read the start and its time of day, which may be known without the date."""
    try:
        clock = datetime.strptime(patient.get("testtime", "").replace(".", ":")[:8], "%H:%M:%S").time()
    except ValueError:
        return None, None
    for layout in _DATES:
        with suppress(ValueError):
            return datetime.combine(datetime.strptime(patient.get("testdate", ""), layout), clock), clock
    return None, clock

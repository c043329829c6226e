"""The label files of three public corpora: CHB-MIT, Siena and the Helsinki neonates."""

import re
import struct
from pathlib import Path

import numpy as np

from eegtool._clock import DAY
from eegtool._errors import EegtoolError, warn
from eegtool._types import Array, Event, runs
from eegtool.io.annotations.beside import files_in
from eegtool.io.annotations.times import Clock
from eegtool.io.annotations.types import Annotations, united
from eegtool.io.names import folded
from eegtool.io.tables import MISSING, Line, number_in, read_lines, separator_of, split, split_rows

_LARGEST_WFDB = 1 << 20
# Annotation codes of the WFDB format. CHB-MIT uses the pair that brackets ventricular flutter in an ECG.
_ONSET, _END, _SKIP, _TEXT = 32, 33, 59, 63
_SIENA_TIME = re.compile(r"(?<![0-9])([0-9] ?[0-9]?) ?[.:] ?([0-5][0-9]) ?[.:] ?([0-5][0-9])")
_SIENA_FIELD = re.compile(r"\s*(?:seizure\s+)?(start|end)\s+time\s*:?(.*)", re.IGNORECASE)
_HOUR, _LONGEST_MISTYPED = 3600, 600
"""The seconds by which one seizure's end (PN00-3) is typed late, and the longest seizure that is so corrected."""


def find_in_corpus(recording: Path, clock: Clock) -> Annotations | None:
    """Read a recording's seizures from whichever corpus's label files lie beside it."""
    files = files_in(recording.parent)
    if binary := files.get(folded(recording.name) + ".seizures"):
        return read_wfdb_seizures(binary)
    for name, file in files.items():
        if name.endswith("summary.txt") and (found := read_chbmit_summary(file, recording)):
            return found
        if re.fullmatch(r"seizures-list.*\.txt", name) and (found := read_siena_list(file, recording, clock)):
            return found
    if infant := re.fullmatch(r"eeg([0-9]+)", recording.stem):
        experts = _helsinki_tables(files) or _helsinki_tables(files_in(recording.absolute().parent.parent))
        return _helsinki_consensus(experts, infant[1])
    return None


def read_chbmit_summary(path: Path, recording: Path) -> Annotations | None:
    """Read one recording's seizures, or None if the summary does not speak of it."""
    records: dict[str, list[Line]] = {}
    entry: list[Line] = []
    for number, line in read_lines(path):
        if name := re.match(r"\s*File\s+Name\s*:\s*(\S+)", line, re.IGNORECASE):
            entry = records.setdefault(Path(name[1]).stem.lower(), [])
        entry.append((number, line))
    stem = recording.stem.lower()
    if stem in records:
        return Annotations(path, _chbmit_seizures(path, records[stem]))
    # chb24's summary lists only the records that have seizures.
    is_chb24 = stem.startswith("chb24_") and any(name.startswith("chb24_") for name in records)
    return Annotations(path, ()) if is_chb24 else None


def _chbmit_seizures(path: Path, entry: list[Line]) -> tuple[Event, ...]:
    times: dict[str, list[float]] = {"start": [], "end": []}
    stated = None
    for number, line in entry:
        if match := re.match(r"\s*Number\s+of\s+Seizures[^:]*:\s*([0-9]{1,6})", line, re.IGNORECASE):
            stated = int(match[1])
        # The numbers are not to be trusted: chb09_08 ends its second seizure as `Seizure 1`.
        elif match := re.match(r"\s*Seizure\s*\d*\s*(Start|End)\s*Time\s*:(.*)", line, re.IGNORECASE):
            seconds = re.fullmatch(r"\s*([0-9]{1,9}(?:\.[0-9]+)?)\s*(s|secs?|seconds)?\s*", match[2], re.IGNORECASE)
            if seconds is None:
                raise EegtoolError(f"{path}, line {number}: {match[2].strip()[:40]!r} is not a number of seconds.")
            times[match[1].lower()].append(float(seconds[1]))
    pairs = list(zip(times["start"], times["end"]))
    if not stated == len(times["start"]) == len(times["end"]) or any(end <= start for start, end in pairs):
        raise EegtoolError(f"{path}, line {entry[0][0]}: this recording's seizure count, starts and ends do not agree.")
    return united([Event(start, end - start) for start, end in pairs])


def read_wfdb_seizures(path: Path) -> Annotations:
    """Read `.seizures`: 16-bit words, each a 6-bit code and 10 bits of time since the last, counted in samples."""
    if path.stat().st_size > _LARGEST_WFDB:
        raise EegtoolError(f"{path}: it is over {_LARGEST_WFDB >> 20} MB, which no list of seizures is.")
    data = path.read_bytes()
    at = 0
    sample = 0
    rate = 256.0
    marks: list[tuple[int, float]] = []
    try:
        while word := struct.unpack_from("<H", data, at)[0]:
            code = word >> 10
            value = word & 0x3FF
            at += 2
            if code == _SKIP:
                high, low = struct.unpack_from("<hH", data, at)
                sample += (high << 16) + low
                at += 4
            elif code == _TEXT:
                if stated := re.search(rb"time resolution: *([1-9][0-9]{0,5})", data[at : at + value]):
                    rate = float(stated[1])
                at += value + value % 2
            elif code < _SKIP:
                sample += value
                if code in (_ONSET, _END):
                    marks.append((code, sample / rate))
    except struct.error:
        raise EegtoolError(f"{path}: this annotation file is cut short, or is not one. Copy it again.") from None
    pairs = [(start, end) for (_, start), (_, end) in zip(marks[::2], marks[1::2])]
    in_turn = [code for code, _ in marks] == [_ONSET, _END] * len(pairs)
    if not (pairs and in_turn and all(0 <= start < end for start, end in pairs)):
        raise EegtoolError(f"{path}: it does not hold pairs of seizure starts and ends. Copy it again.")
    return Annotations(path, united([Event(start, end - start) for start, end in pairs]))


def read_siena_list(path: Path, recording: Path, clock: Clock) -> Annotations | None:
    """Read one recording's seizures. Their clock times count from the EDF header's start, as the list's is unsure."""
    starts, ends, registration = _siena_lines(path, recording)
    if not starts and not ends:
        return None
    if len(starts) != len(ends):
        first = min(starts + ends)[0]
        raise EegtoolError(
            f"{path}, line {first}: the seizures of {recording.name} do not each have a start and an end."
        )
    if clock.began is not None:
        origin = clock.began
    elif registration is not None:
        origin = _siena_time(path, *registration)
    else:
        raise EegtoolError(f"{path}: its times are clock times, and neither it nor {recording.name} gives the start.")
    seizures = [_siena_seizure(path, start, end, origin, clock) for start, end in zip(starts, ends)]
    return Annotations(path, united(seizures))


def _siena_lines(path: Path, recording: Path) -> tuple[list[Line], list[Line], Line | None]:
    """Pick a recording's lines: its seizures' starts, their ends, and the start of its registration."""
    starts: list[Line] = []
    ends: list[Line] = []
    registration = None
    ours = False
    last = None
    for number, line in read_lines(path):
        if name := re.match(r"\s*file\s+name\s*:\s*(\S+)", line, re.IGNORECASE):
            ours = _siena_name(name[1]) == _siena_name(recording.name)
        elif not ours:
            continue
        elif match := _SIENA_FIELD.match(line):
            last = starts if match[1].lower() == "start" else ends
            last.append((number, match[2]))
        elif re.match(r"\s*registration\s+start", line, re.IGNORECASE):
            registration = (number, line)
        elif last and "onset" in line.lower() and _SIENA_TIME.search(line):  # a second onset, on a line of its own
            first, text = last.pop()
            last.append((first, f"{text} {line}"))
    return starts, ends, registration


def _siena_seizure(path: Path, start: Line, end: Line, origin: float, clock: Clock) -> Event:
    onset = (_siena_time(path, *start) - origin) % DAY
    duration = (_siena_time(path, *end) - origin - onset) % DAY
    if 0 < duration - _HOUR < _LONGEST_MISTYPED and not clock.holds(onset + duration):
        duration -= _HOUR
        warn(f"{path}, line {end[0]}: this seizure would outlast the recording; its end is read as an hour earlier.")
    if not 0 < duration < DAY / 2:
        raise EegtoolError(f"{path}, line {end[0]}: this seizure ends before it starts. Correct the time.")
    return Event(onset, duration)


def _siena_name(name: str) -> str:
    """Mend a name's slips: `PNO6-1.edf` is PN06-1, and `PN11-.edf` and `PN01.edf` are first records."""
    stem = name.upper().removesuffix(".EDF").replace("O", "0").rstrip("-.")
    return stem if "-" in stem else f"{stem}-1"


def _siena_time(path: Path, number: int, text: str) -> float:
    found = list(_SIENA_TIME.finditer(text))
    if len(found) > 1 and (electric := re.search(r"el+et?c?t?ric", text, re.IGNORECASE)):
        # The EEG's own onset is wanted. Its label follows the time in brackets, or else leads it.
        bracketed = "(" in text[max(0, electric.start() - 2) : electric.start()]
        before = [time for time in found if time.end() <= electric.start()]
        found = before[-1:] if bracketed else found[len(before) :][:1]
    if len(found) != 1 or int(found[0][1].replace(" ", "")) > 24:
        cause = "gives two times" if len(found) > 1 else "is not a time"
        raise EegtoolError(f"{path}, line {number}: {text.strip()[:60]!r} {cause}. Leave one, as hh.mm.ss.")
    hour, minute, second = (int(part.replace(" ", "")) for part in found[0].groups())
    return hour * 3600 + minute * 60 + second


def _helsinki_tables(files: dict[str, Path]) -> list[Path]:
    """Pick one table for each expert, from files by lower-case name. `_A_fixed` is a corrected copy of `_A`."""
    named = {name: re.fullmatch(r"annotations_2017_([a-z0-9]+)\w*\.csv", name) for name in sorted(files, key=len)}
    return list({match[1]: files[name] for name, match in named.items() if match}.values())


def _helsinki_consensus(paths: list[Path], infant: str) -> Annotations | None:
    """Find the seconds that most of the experts marked as seizure."""
    votes = [column for path in paths if (column := _helsinki_column(path, infant)) is not None]
    if not votes:
        return None
    seconds = min(map(len, votes))
    marked = np.mean([column[:seconds] for column in votes], axis=0) > 0.5
    return Annotations(paths[0], tuple(Event(float(a), float(b - a)) for a, b in runs(marked)))


def _helsinki_column(path: Path, infant: str) -> Array | None:
    lines = read_lines(path)
    for _, line in lines:
        separator = separator_of(line)
        header = [number_in(cell) for cell in split(line, separator)]
        if any(header):
            break
    else:
        raise EegtoolError(f"{path}: it has no header line of infants' numbers.")
    if int(infant) not in header:
        return None
    index = header.index(int(infant))
    values = []
    ended = False
    for number, cells in split_rows(path, lines, separator):
        cell = cells[index] if index < len(cells) else ""
        if cell.lower() in MISSING:
            ended = True
        elif ended or number_in(cell) not in (0, 1):
            cause = "goes on after an empty cell" if ended else f"holds {cell[:20]!r}, which is not 0 or 1"
            raise EegtoolError(f"{path}, line {number}: the column of infant {infant} {cause}.")
        else:
            values.append(number_in(cell))
    return np.array(values, int)

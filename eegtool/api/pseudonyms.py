"""Numbered subjects and shifted dates for a dataset to share, and the private key that says who is who."""

import hashlib
import random
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, fields, replace
from datetime import datetime, timedelta, timezone
from pathlib import Path, PurePosixPath

from eegtool._clock import may_be_placeholder, nights_of_change
from eegtool._errors import EegtoolError, UsageError, collect_warnings, count, listing, warn
from eegtool.io import bids
from eegtool.io.inputs import Disguise, Input
from eegtool.io.names import UNKNOWN_SUBJECT, bids_folders, located, person_of
from eegtool.io.recordings.edf.header import UNDATED
from eegtool.io.recordings.privacy import may_be_one_person
from eegtool.io.results.atomic import whole_file, writing
from eegtool.io.results.sidecar import read_sidecar
from eegtool.io.tables import as_text, as_written, format_table
from eegtool.reviews.files import signature_of
from eegtool.stays.patient import Patient, patients_of, recordings_in
from eegtool.stays.runs import When

_DAYS_BACK = range(366, 10 * 365)
_secret = random.SystemRandom()


@dataclass(frozen=True)
class KeyRow:
    """One recording's row of the key."""

    subject: str
    pseudonym: str
    days: int
    """Added to each of the subject's dates."""
    run: int
    file: str
    signal: str
    """A checksum, by which the recording is known again under another name."""

    @property
    def checksum(self) -> str:
        """It ties a dataset to its key."""
        return hashlib.sha256(ascii(astuple(self)).encode()).hexdigest()[:16]


_COLUMNS = [column.name for column in fields(KeyRow)]


def when_and_whose(item: Input) -> tuple[When, str]:
    """Give all that choosing a pseudonym takes: a recording's time and checksum, and what its header says."""
    with collect_warnings():  # the stage itself gives them
        recording = item.open()
    return When(item, recording.start, recording.duration, signature_of(recording).checksum), recording.identifying


def check_places(key: Path, out: Path) -> None:
    if key.resolve().is_relative_to(out.resolve()):
        raise UsageError(f"--pseudonyms {key}: the key must lie outside {out}, or it would be shared with it.")
    known = {row.checksum for row in _read_key(key)}

    def is_known(folder: Path) -> bool:
        records = map(read_sidecar, folder.rglob("*_eeg.edf"))
        matches = (bool(record and record.details.get("key_row") in known) for record in records)
        return any(matches) or not any(folder.rglob("[!.]*.*"))

    if strangers := sorted(folder.name for folder in out.glob("sub-*") if not is_known(folder)):
        raise EegtoolError(f"{out}: it holds {listing(strangers, 3)}, of whom {key} knows nothing. Choose another -o.")


def with_pseudonyms(opened: Sequence[tuple[When, str]], key: Path) -> list[Input]:
    """Give each input its name and its start in the dataset. The key has them all before any is written."""
    from filelock import FileLock  # which is slow to load

    headers = defaultdict(set)
    for when, identifying in opened:
        headers[when.subject or UNKNOWN_SUBJECT].add(identifying)
    _check_subjects(headers, [when.item for when, _ in opened])
    patients = patients_of(when for when, _ in opened)
    _secret.shuffle(patients)  # or the numbers would follow the alphabet
    items = {}
    with writing(key):
        key.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(key.with_name(f".{key.name}.lock"), mode=0o600)
    with lock:
        rows = _read_key(key)
        for patient in patients:
            identifying = "\n".join(sorted(headers[patient.name]))
            own = _rows_for(patient, rows)
            starts = _shifted_starts(patient, own[0].days)
            for when, row in zip(patient.recordings, own):
                stem = f"{row.pseudonym}_ses-01_task-szMonitoring_run-{row.run:02}"
                disguise = Disguise(row.pseudonym.removeprefix("sub-"), identifying, row.checksum, starts[when])
                items[when] = replace(when.item, name=PurePosixPath(*bids_folders(stem), stem), disguise=disguise)
        _write_key(key, rows)
    return sorted(items.values(), key=lambda item: item.name)


def _check_subjects(headers: dict[str, set[str]], items: Sequence[Input]) -> None:
    """Once their names are gone, nobody can tell two patients apart who were taken for one."""
    mixed = sorted(subject for subject, own in headers.items() if not may_be_one_person(own))
    if mixed and not items[0].options.subject_pattern:
        raise EegtoolError(
            f"The headers of {listing(mixed, 3)} name several patients, who would become one. Give each a folder, "
            "or say whose each file is with --subject-pattern."
        )
    if doubtful := [item for item in items if item.doubt]:
        warn(f"It is unclear whose {count(len(doubtful), 'recording')} are: {doubtful[0].doubt}.")


def _rows_for(patient: Patient[When], rows: list[KeyRow]) -> list[KeyRow]:
    """Find the row of each of a patient's recordings. Those that are new are added to `rows`."""
    subject = patient.name if "/" in patient.name else person_of(patient.name)
    earlier = [row for row in rows if row.subject == subject]
    number = 1 + max((int(row.pseudonym.removeprefix("sub-")) for row in rows), default=0)
    pseudonym = earlier[0].pseudonym if earlier else f"sub-{number:03}"
    days = earlier[0].days if earlier else _new_shift(patient)
    run = max((row.run for row in earlier), default=0)
    own = []
    for when in patient.recordings:
        file = as_text(str(located(when.item.path))).encode(errors="replace").decode()
        signal = f"{when.start or 'undated'} {when.fingerprint:08x}"
        same = [row for row in earlier if row.signal == signal and (row.file == file or not Path(row.file).exists())]
        same += [row for row in earlier if row.signal == signal and Path(row.file).name == when.item.path.name]
        if unused := [row for row in same if row not in own]:
            own.append(unused[0])
        else:
            run += 1
            own.append(KeyRow(subject, pseudonym, days, run, file, signal))
            rows.append(own[-1])
    return own


def _new_shift(patient: Patient[When]) -> int:
    """Avoid the dates that would be taken for an anonymiser's, or for a night on which the clocks changed."""
    starts = {when.start.replace(tzinfo=None) for when in patient.recordings if when.start}

    def is_plain(days: int) -> bool:
        moved = [start + timedelta(days) for start in starts]
        around = [[start - timedelta(1), start + timedelta(1)] for start in moved]
        return not any(map(may_be_placeholder, moved)) and not any(any(nights_of_change(span)) for span in around)

    choices = [-days for days in _secret.sample(_DAYS_BACK, 50)]
    return next(filter(is_plain, choices), choices[0])


def _shifted_starts(patient: Patient[When], days: int) -> dict[When, datetime | None]:
    """Shift each start. Where the clocks changed within a stay, an offset from UTC keeps the gaps true."""
    starts = {when: when.start and when.start + timedelta(days) for when in patient.recordings}
    for when in recordings_in(patient.undated):
        starts[when] = when.start and datetime.combine(UNDATED, when.start.time())
    walls = {place: start.replace(tzinfo=None) for place in patient.stay.places if (start := place.recording.start)}
    first = next(iter(walls.values()), datetime.min)
    ahead = {
        place.recording: round(((wall - first).total_seconds() - place.onset) / 60) for place, wall in walls.items()
    }
    for place, wall in walls.items():
        zone = timezone(timedelta(minutes=ahead[place.recording])) if any(ahead.values()) else None
        starts[place.recording] = (wall + timedelta(days)).replace(tzinfo=zone)
    return starts


def _read_key(key: Path) -> list[KeyRow]:
    if not key.exists() or not key.stat().st_size:
        return []
    rows = bids.read_rows(key, "pseudonym")
    try:
        if rows is None or any(set(row) != set(_COLUMNS) for row in rows):
            raise ValueError(f"its columns must be {listing(_COLUMNS)}")
        read = [_row_from(row) for row in rows]
        if len({(row.subject, row.pseudonym, row.days) for row in read}) != len({row.subject for row in read}):
            raise ValueError("a subject has two pseudonyms or shifts")
    except ValueError as error:
        raise EegtoolError(f"{key}: this is no key of pseudonyms, or a damaged one ({error}). It is kept.") from None
    return read


def _row_from(cells: dict[str, str]) -> KeyRow:
    if not re.fullmatch("sub-[0-9]+", cells["pseudonym"]):
        raise ValueError(f"{cells['pseudonym'][:20]!r} is not a numbered subject")
    subject = as_written(cells["subject"])
    return KeyRow(subject, cells["pseudonym"], int(cells["days"]), int(cells["run"]), cells["file"], cells["signal"])


def _write_key(key: Path, rows: Iterable[KeyRow]) -> None:
    table = format_table(_COLUMNS, map(astuple, sorted(rows, key=lambda row: (row.pseudonym, row.run))))
    with writing(key):
        key.touch(0o600)
        key.chmod(0o600)
    with whole_file(key.resolve()) as draft:
        draft.write_text(table, encoding="utf-8", errors="replace", newline="")

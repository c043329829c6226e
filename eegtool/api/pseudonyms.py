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
from eegtool.stays.clock import stays_of
from eegtool.stays.stay import Stay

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
        """A checksum of the row, which ties a dataset to its key."""
        return hashlib.sha256(ascii(astuple(self)).encode()).hexdigest()[:16]


_COLUMNS = [column.name for column in fields(KeyRow)]


def when_and_whose(item: Input) -> tuple[Input, str]:
    """Give all that choosing a pseudonym takes: a recording's time and checksum, and what its header says."""
    with collect_warnings():  # the stage itself gives them
        recording = item.open()
    timed = replace(item, start=recording.start, duration=recording.duration)
    return replace(timed, fingerprint=signature_of(recording).checksum), recording.identifying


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


def with_pseudonyms(opened: Sequence[tuple[Input, str]], key: Path) -> list[Input]:
    """Give each input its name and its start in the dataset. The key has them all before any is written."""
    from filelock import FileLock  # which is slow to load

    headers = defaultdict(set)
    for item, identifying in opened:
        headers[item.subject or UNKNOWN_SUBJECT].add(identifying)
    _check_subjects(headers, [item for item, _ in opened])
    patients = defaultdict(list)
    for stay in stays_of(item for item, _ in opened):
        patients[stay.recordings[0].patient].append(stay)
    items = []
    with writing(key):
        key.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(key.with_name(f".{key.name}.lock"), mode=0o600)
    with lock:
        rows = _read_key(key)
        for patient in _secret.sample(list(patients), len(patients)):  # or the numbers would follow the alphabet
            identifying = "\n".join(sorted(headers[patient]))
            recordings = [item for stay in patients[patient] for item in stay.recordings]
            own = _rows_for(recordings, rows)
            starts = [start for stay in patients[patient] for start in _shifted_starts(stay, own[0].days)]
            for item, row, start in zip(recordings, own, starts):
                stem = f"{row.pseudonym}_ses-01_task-szMonitoring_run-{row.run:02}"
                disguise = Disguise(row.pseudonym.removeprefix("sub-"), identifying, row.checksum, start)
                items.append(replace(item, name=PurePosixPath(*bids_folders(stem), stem), disguise=disguise))
        _write_key(key, rows)
    return sorted(items, key=lambda item: item.name)


def _check_subjects(headers: dict[str, set[str]], items: Sequence[Input]) -> None:
    """Refuse to take two patients for one, since nobody could tell them apart once their names are gone."""
    mixed = sorted(subject for subject, own in headers.items() if not may_be_one_person(own))
    if mixed and not items[0].options.subject_pattern:
        raise EegtoolError(
            f"The headers of {listing(mixed, 3)} name several patients, who would become one. Give each a folder, "
            "or say whose each file is with --subject-pattern."
        )
    if doubtful := [item for item in items if item.doubt]:
        warn(f"It is unclear whose {count(len(doubtful), 'recording')} are: {doubtful[0].doubt}.")


def _rows_for(recordings: Sequence[Input], rows: list[KeyRow]) -> list[KeyRow]:
    """Find the row of each of a patient's recordings. Those that are new are added to `rows`."""
    patient = recordings[0].patient
    subject = patient if "/" in patient else person_of(patient)
    earlier = [row for row in rows if row.subject == subject]
    number = 1 + max((int(row.pseudonym.removeprefix("sub-")) for row in rows), default=0)
    pseudonym = earlier[0].pseudonym if earlier else f"sub-{number:03}"
    days = earlier[0].days if earlier else _new_shift(recordings)
    run = max((row.run for row in earlier), default=0)
    own = []
    for item in recordings:
        file = as_text(str(located(item.path))).encode(errors="replace").decode()
        signal = f"{item.start or 'undated'} {item.fingerprint:08x}"
        same = [row for row in earlier if row.signal == signal and (row.file == file or not Path(row.file).exists())]
        same += [row for row in earlier if row.signal == signal and Path(row.file).name == item.path.name]
        if unused := [row for row in same if row not in own]:
            own.append(unused[0])
        else:
            run += 1
            own.append(KeyRow(subject, pseudonym, days, run, file, signal))
            rows.append(own[-1])
    return own


def _new_shift(recordings: Sequence[Input]) -> int:
    """Choose a shift to no date that would be taken for an anonymiser's, or for a night when the clocks changed."""
    starts = {item.start.replace(tzinfo=None) for item in recordings if item.start}

    def is_plain(days: int) -> bool:
        moved = [start + timedelta(days) for start in starts]
        around = [[start - timedelta(1), start + timedelta(1)] for start in moved]
        return not any(map(may_be_placeholder, moved)) and not any(any(nights_of_change(span)) for span in around)

    choices = [-days for days in _secret.sample(_DAYS_BACK, 50)]
    return next(filter(is_plain, choices), choices[0])


def _shifted_starts(stay: Stay, days: int) -> list[datetime | None]:
    """Shift each start. Where the clocks changed within a stay, an offset from UTC keeps the gaps true."""
    if stay.apart == "undated":
        return [item.start and datetime.combine(UNDATED, item.start.time()) for item in stay.recordings]
    if stay.apart:
        return [item.start and item.start + timedelta(days) for item in stay.recordings]
    walls = [item.start.replace(tzinfo=None) for item in stay.recordings if item.start]
    ahead = [round(((wall - walls[0]).total_seconds() - item.onset) / 60) for wall, item in zip(walls, stay.recordings)]
    zones = [timezone(timedelta(minutes=minutes)) if any(ahead) else None for minutes in ahead]
    return [(wall + timedelta(days)).replace(tzinfo=zone) for wall, zone in zip(walls, zones)]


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

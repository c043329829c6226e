"""What a BIDS dataset says around a recording."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import Any

from eegtool._errors import EegtoolError, warn_about
from eegtool.io.files import names_in, refuse_if_special
from eegtool.io.names import folded, stem_of
from eegtool.io.tables import (
    MISSING,
    as_written,
    kept_until_changed,
    read_lines,
    separator_of,
    split,
    split_rows,
    unquoted,
)

DESCRIPTION = "dataset_description.json"
_NOT_RAW = ("derivatives", "sourcedata")
"""The folders in which a dataset holds its recordings again."""
_OTHER_MODALITIES = "ecg ekg emg eog mov acc motion meg nirs beh physio stim resp ppg eda anat func dwi fmap pet"


def passed_over(folder: Path, folders: list[str], files: list[str]) -> Sequence[str]:
    """Name the folders in this one that hold no EEG of their own, if it is part of a dataset."""
    if any(name == DESCRIPTION or name.startswith("sub-") for name in folders + files):
        return _NOT_RAW
    return _OTHER_MODALITIES.split() if re.match("(sub|ses)-", folder.absolute().name) else ()


def is_other_modality(file: Path) -> bool:
    """Say whether a file's suffix is another modality's, as in `sub-01_task-x_ecg.edf`."""
    entities, _, suffix = stem_of(file).rpartition("_")
    is_bids = re.fullmatch(r"sub-[^_]+(_[a-z]+-[^_]+)*", entities) is not None
    return is_bids and suffix in _OTHER_MODALITIES.split() and not file.stem.endswith("_eeg")


def inherited(recording: Path, ending: str) -> Iterator[Path]:
    """Find the sidecars that apply, the most specific first: here or above, and named by some of its own entities."""
    own = set(stem_of(recording).split("_"))
    if not recording.name.startswith("sub-"):
        return
    for folder in recording.absolute().parents:
        names = [name for name in names_in(folder) if name.endswith(ending) and f"_{name}".endswith(f"_{ending}")]
        fitting = [name for name in names if set(name.split("_")[:-1]) <= own]
        if ending in fitting and not (folder / DESCRIPTION).exists():
            fitting.remove(ending)  # outside a dataset's root, such a name may mean anything
        yield from (folder / name for name in sorted(fitting, key=len, reverse=True))
        if not re.fullmatch(r"i?eeg|(sub|ses)-.*", folder.name):
            return


def dataset_of(file: Path) -> tuple[str, Path] | None:
    """Give the name and the folder of the dataset that a file lies in."""
    subject = next((folder for folder in file.absolute().parents[:3] if folder.name.startswith("sub-")), None)
    if subject is None or not (subject.parent / DESCRIPTION).is_file():
        return None
    return str(read_json(subject.parent / DESCRIPTION).get("Name") or subject.parent), subject.parent


def read_json(path: Path) -> dict[str, Any]:
    """Read a sidecar. One that is damaged says nothing."""
    try:
        refuse_if_special(path)
        return dict(json.loads(path.read_bytes()))
    except (EegtoolError, OSError, ValueError, TypeError, RecursionError):
        warn_about(path, "it cannot be read as JSON, and is left out.")
        return {}


def channels_file(recording: Path) -> Path | None:
    beside = recording.parent / f"{stem_of(recording)}_channels.tsv"
    return beside if os.path.lexists(beside) else next(inherited(recording, "channels.tsv"), None)


def read_channels(path: Path) -> dict[str, dict[str, str]]:
    """Read `channels.tsv`: each channel's row, by its name in lower case."""
    rows = read_rows(path, "name")
    if rows is None:
        raise EegtoolError(
            f"{path}: it has no column `name`, so it cannot say which channels are bad. Mend or remove it."
        )
    return {unquoted(as_written(row.get("name", ""))).casefold(): row for row in rows}


def acquired_at(recording: Path) -> datetime | None:
    """Find a recording's `acq_time` in `scans.tsv`, with any offset from UTC."""
    for table in inherited(recording, "scans.tsv"):
        try:
            cell = _acquisitions(table).get(folded(recording.name), "")
            if cell.lower() not in MISSING:
                return _moment(cell)
        except (EegtoolError, OSError, ValueError):
            warn_about(table, f"the acq_time of {recording.name} cannot be read. Write it as YYYY-MM-DDThh:mm:ss.")
    return None


def _moment(cell: str) -> datetime:
    if ":" not in cell:
        raise ValueError("a date alone is no start")
    return datetime.fromisoformat(cell)


@kept_until_changed(4)
def _acquisitions(table: Path) -> dict[str, str]:
    """Read each `acq_time`, by its file's name in lower case."""
    rows = read_rows(table, "filename")
    if rows is None:
        raise ValueError("it has no column `filename`")
    return {folded(PureWindowsPath(row.get("filename", "")).name): row.get("acq_time", "") for row in rows}


def read_rows(path: Path, heading: str) -> list[dict[str, str]] | None:
    """Read the rows below the first line that has this heading. None if no line has."""
    lines = read_lines(path)
    for _, line in lines:
        separator = separator_of(line)
        header = [name.replace(" ", "_") for name in split(line.lower(), separator)]
        if heading in header:
            return [dict(zip(header, cells)) for _, cells in split_rows(path, lines, separator)]
    return None

"""The table of formats, by suffix, and which files are recordings."""

import re
from dataclasses import dataclass
from pathlib import Path

from eegtool._errors import EegtoolError
from eegtool.io.names import bonn_set, suffix_of
from eegtool.io.recordings.edf.header import parse_header


@dataclass(frozen=True)
class Format:
    name: str
    reader: str | None
    """`edf`, `text`, or a function of `mne.io`. None for a format that is known and cannot be read."""
    needs_beside: str = ""
    """The suffix of a file that must lie beside it, where its own suffix is too common to go by."""


FORMATS = {
    **dict.fromkeys((".edf", ".bdf", ".rec", ".edf.gz", ".bdf.gz"), Format("EDF", "edf")),
    **dict.fromkeys((".txt", ".csv", ".tsv"), Format("text", "text")),
    **dict.fromkeys((".fif", ".fif.gz"), Format("FIF", "read_raw_fif")),
    **dict.fromkeys((".mff", ".raw"), Format("EGI", "read_raw_egi")),
    ".vhdr": Format("BrainVision", "read_raw_brainvision"),
    ".set": Format("EEGLAB", "read_raw_eeglab"),
    ".eeg": Format("Nihon Kohden", "read_raw_nihon"),
    ".lay": Format("Persyst", "read_raw_persyst"),
    ".data": Format("Nicolet", "read_raw_nicolet", needs_beside=".head"),
    ".cnt": Format("CNT", "read_raw_cnt"),
    ".cdt": Format("Curry", "read_raw_curry"),
    ".dat": Format("Curry", "read_raw_curry", needs_beside=".dap"),
    ".gdf": Format("GDF", "read_raw_gdf"),
    ".trc": Format("Micromed", None),
    ".e": Format("Nicolet", None),
    ".stc": Format("Natus NeuroWorks", None),
    ".erd": Format("Natus NeuroWorks", None),
    ".sig": Format("Stellate Harmonie", None, needs_beside=".sts"),
    ".ezdata": Format("Cadwell", None),
    ".ncs": Format("Neuralynx", None),
    ".mefd": Format("MEF", None),
    ".nwb": Format("NWB", None),
    ".xdf": Format("XDF", None),
}
FOLDER_SUFFIXES = (".mff", ".mefd")
"""Recordings that are folders."""
_MAY_BE_NOTES = re.compile(r".*_(annotations|events|seizures|labels)\.edf", re.IGNORECASE)


def format_of(path: Path) -> Format | None:
    format = FORMATS.get(suffix_of(path))
    if format and format.needs_beside:
        endings = format.needs_beside, format.needs_beside.upper()
        return format if any(path.with_suffix(ending).exists() for ending in endings) else None
    return format


def is_recording(path: Path) -> bool:
    """Whether a file is a recording that can be read. Text counts only as Bonn's, since it may be anything."""
    format = format_of(path)
    if format is None or format.reader is None or _holds_notes_alone(path):
        return False
    if suffix_of(path) == ".eeg":  # BrainVision's samples, unless it stands alone
        return not path.with_suffix(".vhdr").exists()
    return format.reader != "text" or bonn_set(path) is not None


def _holds_notes_alone(path: Path) -> bool:
    """A recording may be named like a file of notes, so its header decides."""
    if not _MAY_BE_NOTES.fullmatch(path.name):
        return False
    try:
        with path.open("rb") as file:
            return not parse_header(path, file.read).channels
    except (EegtoolError, OSError):
        return False


def why_unreadable(path: Path) -> str | None:
    """For a recording in a format that cannot be read."""
    format = format_of(path)
    if format is None or format.reader:
        return None
    return f"{path}: this is a {format.name} recording, which cannot be read. Export it as EDF from its own software."


def continued_from(path: Path) -> Path | None:
    """For a later part of a split FIF file, the part before it, which names it at its end."""
    match = re.fullmatch(r"(.*_split-)(\d+)(_.*\.fif)|(.*-)(\d+)(\.fif)", path.name)
    if match is None:
        return None
    before, number, after = filter(None, match.groups())
    names = [f"{before}{int(number) - 1:0{len(number)}}{after}", before[:-1] + after]
    for earlier in filter(Path.is_file, map(path.with_name, names)):
        with earlier.open("rb") as file:
            file.seek(max(0, file.seek(0, 2) - 4096))
            if path.name.encode("latin-1", "replace") in file.read():
                return earlier
    return None

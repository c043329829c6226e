"""What MNE's readers take for granted or only murmur, said in our words."""

import re
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

from eegtool._errors import EegtoolError, warn_about
from eegtool.io.recordings.pauses import Stamp
from eegtool.io.recordings.vendors.interleaved import warn_of_unexplained
from eegtool.io.recordings.vendors.sidecars import beside, with_suffix
from eegtool.io.tables import read_lines

_MEANINGS = {
    "MarkerFile .* not found": "",  # `named_files` says so, for every version of MNE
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
"""By a pattern for MNE's warning. An empty one changes nothing that is read here."""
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


def pass_on(path: Path, warnings: Iterable[str]) -> None:
    for text in warnings:
        meaning = next((said for pattern, said in _MEANINGS.items() if re.search(pattern, text, re.DOTALL)), None)
        if meaning is None:
            warn_about(path, f"MNE, which reads it, warns: {' '.join(text.split())[:300]}")
        elif meaning:
            warn_about(path, f"{meaning}.")


def check_header(path: Path, format: str) -> None:
    """Refuse a layout that MNE would read as another."""
    if format == "BrainVision":
        fields = _fields(path)
        for key, usual in _BRAINVISION.items():
            if fields.get(key, usual).lower() != usual:
                raise EegtoolError(f"{path}: its header's {key} is {fields[key]}, which is not read. Export it as EDF.")
    elif format == "Nicolet" and (head := with_suffix(path, ".head")) and _fields(head).get("sample_bytes", "2") != "2":
        raise EegtoolError(f"{path}: only samples of 2 bytes are read. Export it as EDF.")


def named_files(path: Path, format: str) -> list[str]:
    """Those that its header names."""
    if format != "BrainVision":
        return []
    fields = _fields(path)
    if fields.get("markerfile") and _markers(path) is None:
        warn_about(path, f"its marker file, {fields['markerfile']}, is missing, so it has no notes, date or pauses.")
    return [fields[key] for key in ("datafile", "markerfile") if fields.get(key)]


def check_size(path: Path, format: str, raw: Any) -> None:
    is_text = format == "BrainVision" and _fields(path).get("dataformat", "").upper() == "ASCII"
    if not is_text:
        size = sum(Path(name).stat().st_size for name in raw.filenames if name and Path(name).is_file())
        warn_of_unexplained(path, len(raw.ch_names) * raw.n_times * _BYTES.get(raw.orig_format, 8), size)


def brainvision_stamps(path: Path) -> list[Stamp]:
    """Each `New Segment` marker carries a date, which MNE drops."""
    markers = _markers(path)
    stamps = []
    for _, line in read_lines(markers) if markers else ():
        if match := re.match(r"Mk\d+=New Segment,[^,]*,(\d+),[^,]*,[^,]*,([12]\d{19})", line):
            moment = datetime.strptime(match[2], "%Y%m%d%H%M%S%f")
            stamps.append(Stamp(int(match[1]) - 1, (moment - datetime(2000, 1, 1)).total_seconds()))
    return stamps


def _markers(path: Path) -> Path | None:
    return beside(path, _fields(path).get("markerfile", "").replace("$b", path.stem)) or with_suffix(path, ".vmrk")


def _fields(path: Path) -> dict[str, str]:
    """Up to a header's free text."""
    fields = {}
    for _, line in read_lines(path):
        if line.strip().lower() == "[comment]":
            break
        key, _, value = line.partition("=")
        fields[key.strip().lower()] = value.strip()
    return fields

"""The table of formats, which files are recordings, and which other files each is read from."""

import gzip
import os
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from eegtool._errors import EegtoolError
from eegtool.io.files import names_in
from eegtool.io.names import bonn_set, folded, suffix_of
from eegtool.io.recordings.edf.header import parse_header
from eegtool.io.recordings.vendors.micromed import is_micromed
from eegtool.io.tables import read_lines


@dataclass(frozen=True)
class Format:
    name: str
    reader: str | None
    """`edf`, `text`, a module in `vendors`, or a function of `mne.io`. None if it cannot be read."""
    needs_beside: str = ""
    """The suffix of a file that must lie beside it, where its own suffix is too common to go by."""
    gives_way: bool = False
    """Whether in a folder it is passed over where an export of the same name lies beside it."""
    companions: tuple[str, ...] = ()
    """The suffixes of the files that are read with it, if they lie beside it."""


FORMATS = {
    **dict.fromkeys((".edf", ".bdf", ".rec", ".edf.gz", ".bdf.gz", ".edfz"), Format("EDF", "edf")),
    **dict.fromkeys((".txt", ".csv", ".tsv"), Format("text", "text")),
    **dict.fromkeys((".fif", ".fif.gz"), Format("FIF", "read_raw_fif")),
    **dict.fromkeys((".mff", ".raw"), Format("EGI", "read_raw_egi")),
    ".vhdr": Format("BrainVision", "read_raw_brainvision"),
    ".set": Format("EEGLAB", "read_raw_eeglab", companions=(".fdt",)),
    ".eeg": Format("Nihon Kohden", "nihon_kohden", companions=(".21e", ".log", ".pnt")),
    ".lay": Format("Persyst", "persyst"),
    ".data": Format("Nicolet", "read_raw_nicolet", needs_beside=".head", companions=(".head",)),
    ".cnt": Format("CNT", "read_raw_cnt", companions=(".evt", ".seg", ".trg")),
    ".cdt": Format("Curry", "read_raw_curry", companions=(".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo")),
    ".dat": Format("Curry", "read_raw_curry", needs_beside=".dap", companions=(".dap", ".rs3", ".cef", ".ceo")),
    ".gdf": Format("GDF", "read_raw_gdf"),
    ".trc": Format("Micromed", "micromed", gives_way=True),
    ".xdf": Format("XDF", "xdf", gives_way=True),
    ".vwr": Format("Micromed", None),
    ".m00": Format("Nihon Kohden text", None),
    ".e": Format("Nicolet", None),
    ".stc": Format("Natus NeuroWorks", None),
    ".erd": Format("Natus NeuroWorks", None),
    ".sig": Format("Stellate Harmonie", None, needs_beside=".sts"),
    ".ezdata": Format("Cadwell", None),
    ".ncs": Format("Neuralynx", None),
    ".mefd": Format("MEF", None),
    ".hea": Format("WFDB", None),
    **dict.fromkeys((".ns2", ".ns3", ".ns5", ".ns6"), Format("Blackrock", None)),
    **dict.fromkeys((".smr", ".smrx"), Format("Spike2", None)),
    **dict.fromkeys((".easy", ".nedf"), Format("Neuroelectrics", None)),
    ".nwb": Format("NWB", None),
    ".xdfz": Format("packed XDF", None),
}
FOLDER_SUFFIXES = (".mff", ".mefd")
"""The suffixes of recordings that are folders."""
_ARCHIVES = (".zip", ".7z", ".rar", ".tar", ".tgz", ".gz", ".bz2", ".xz", ".zst")
_PACKED_OTHERS = (".tsv.gz", ".nii.gz", ".json.gz")
_ARRAYS = (".mat", ".npy", ".h5", ".hdf5", ".parquet")
_NEVER_EDF = (".json", ".npz", ".html", ".xlsx", ".pdf", ".png", ".md")
_NO_SIGNALS = (".eegmodel", ".onnx", "_features.npz", "_graph.npz", ".log", ".db", ".f32", ".csv_bi", *_PACKED_OTHERS)
_SMALLEST_SIGNAL = 100_000
"""The bytes from which a file of no known kind may be a recording."""
_MAY_BE_NOTES = re.compile(r".*_(annotations|events|seizures|labels)\.edf", re.IGNORECASE)


def format_of(path: Path) -> Format | None:
    format = FORMATS.get(suffix_of(path))
    if format and format.needs_beside:
        return format if with_suffix(path, format.needs_beside) else None
    if format and format.reader == "micromed" and path.is_file():
        with suppress(OSError):
            return format if is_micromed(path) else replace(format, reader=None)
    return format


def is_recording(path: Path) -> bool:
    """Say whether a file is a readable recording. Text counts only as Bonn's, since it may be anything."""
    format = format_of(path)
    if format is None or format.reader is None or _holds_notes_alone(path):
        return False
    if suffix_of(path) == ".eeg":  # BrainVision's samples, unless it stands alone
        return with_suffix(path, ".vhdr") is None
    return format.reader != "text" or bonn_set(path) is not None


def _holds_notes_alone(path: Path) -> bool:
    """Say whether an EDF file has only notes. A recording may be named like one, so its header decides."""
    if not (_MAY_BE_NOTES.fullmatch(path.name) and path.is_file()):
        return False
    try:
        with path.open("rb") as file:
            return not parse_header(path, file.read).channels
    except (EegtoolError, OSError):
        return False


def why_unreadable(path: Path) -> str | None:
    """Explain why a file that is or may hold a recording cannot be read. None for any other file."""
    format = format_of(path)
    suffix = suffix_of(path)
    if format and format.reader is None:
        kind = "of a kind that" if suffix == ".trc" else "which"
        return (
            f"{path}: this is a {format.name} recording, {kind} cannot be read. Export it as EDF from its own software."
        )
    if format is None and suffix in _ARCHIVES and not path.name.lower().endswith(_PACKED_OTHERS) and not _is_edf(path):
        return f"{path}: this archive may hold recordings, and is not read. Unpack it."
    if suffix in _ARRAYS:
        return f"{path}: this may hold a recording, and is not read. Convert it to EDF, or pass it to eegtool.read."
    return None


def why_passed_over(path: Path) -> str | None:
    """Explain why a file in a folder is not taken for a recording, if it might be one."""
    if why := why_unreadable(path):
        return why
    if format_of(path) is None and suffix_of(path) not in _NEVER_EDF and _is_edf(path):
        return f"{path}: this is an EDF file by its content. Name it on its own, or rename it to end in .edf."
    if _may_hold_a_signal(path):
        return (
            f"{path}: this may hold a recording, and is not read. If it does, name it on its own, or export it as EDF."
        )
    return None


def _may_hold_a_signal(path: Path) -> bool:
    """Say whether a file is large, and is a signal in text or of no known kind."""
    if path.name.lower().endswith(_NO_SIGNALS) or not path.is_file() or path.stat().st_size < _SMALLEST_SIGNAL:
        return False
    if format_of(path) == FORMATS[".txt"]:
        from eegtool.io.recordings.text import holds_signal

        return not re.search("annot|label|event|scores|features", path.name.lower()) and holds_signal(path)
    import mimetypes

    kind = mimetypes.guess_type(path.name)[0] or "application/octet-stream"
    return format_of(path) is None and (kind == "application/octet-stream" or kind.startswith("chemical"))


def _is_edf(path: Path) -> bool:
    with suppress(EegtoolError, OSError, EOFError, zlib.error):
        if path.is_file():  # a pipe would wait for ever
            with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
                return bool(parse_header(path, file.read).channels)
    return False


def files_of(path: Path) -> list[Path]:
    """List the files that a recording is read from, without opening it. The first is `path`, even if a folder."""
    suffix = suffix_of(path)
    if suffix == ".eeg" and (header := with_suffix(path, ".vhdr")):
        others = files_of(header)
    elif suffix in FOLDER_SUFFIXES:
        others = sorted(path.rglob("*"))
    elif suffix in (".vhdr", ".lay"):
        others = _named_in_header(path)
    elif suffix in (".fif", ".fif.gz"):
        others = _later_splits(path)
    elif suffix == ".set":
        others = _companions(path) or _unclaimed_samples(path.parent)
    else:
        others = _companions(path)
    return list(dict.fromkeys([path, *filter(Path.is_file, others)]))


def _companions(path: Path) -> list[Path]:
    format = FORMATS.get(suffix_of(path))
    if format is None or not format.companions:
        return []
    wanted = {folded(path.stem + suffix) for suffix in format.companions}
    return [path.parent / name for name in names_in(path.parent) if folded(name) in wanted]


def _named_in_header(path: Path) -> list[Path]:
    """Find the files that a BrainVision or Persyst header names. A damaged header names none."""
    try:
        fields = header_fields(path)
        if suffix_of(path) == ".lay":
            found = [beside(path, fields.get("file", "")) or with_suffix(path, ".dat")]
        else:
            found = [beside(path, fields.get("datafile", "").replace("$b", path.stem)), brainvision_markers(path)]
    except (EegtoolError, OSError, ValueError):
        return []
    return [file for file in found if file]


def _unclaimed_samples(folder: Path) -> list[Path]:
    """List the `.fdt` files with no `.set` of their name. A `.set` that was renamed still reads one of them."""
    names = names_in(folder)
    claimed = {folded(name)[:-4] + ".fdt" for name in names if folded(name).endswith(".set")}
    return [folder / name for name in names if folded(name).endswith(".fdt") and folded(name) not in claimed]


def _later_splits(path: Path) -> list[Path]:
    """Follow a FIF file's parts, which are named as `x-1.fif`, `x.fif-1.gz` or `x_split-02_eeg.fif`."""
    names = [f"{path.stem}-1{path.suffix}"]
    if match := re.fullmatch(r"(.*_split-)(\d+)(_.*)|(.*-)(\d+)(\.fif|\.gz)", path.name):
        before, number, after = filter(None, match.groups())
        names.append(f"{before}{int(number) + 1:0{len(number)}}{after}")
    for later in map(path.with_name, names):
        with suppress(OSError):
            # The end of a packed part, which names the next, cannot be read without unpacking it all.
            if later.is_file() and (later.suffix == ".gz" or continued_from(later) == path):
                return [later, *_later_splits(later)]
    return []


def continued_from(path: Path) -> Path | None:
    """Find the part before a later part of a split FIF file. It names this one at its end."""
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


def beside(recording: Path, name: str) -> Path | None:
    """Find a named file in the recording's folder. Any folders in the name are from another computer."""
    name = PureWindowsPath(name).name
    if name and os.path.isfile(recording.parent / name):  # noqa: PTH113 (Path.is_file raises for a long name)
        return recording.parent / name
    return next(
        (recording.parent / other for other in names_in(recording.parent) if folded(other) == folded(name)), None
    )


def with_suffix(recording: Path, suffix: str) -> Path | None:
    return beside(recording, recording.stem + suffix)


def header_fields(path: Path) -> dict[str, str]:
    """Read a header's `key=value` lines, up to its free text. The keys are in lower case."""
    fields = {}
    for _, line in read_lines(path):
        if line.strip().lower() == "[comment]":
            break
        key, _, value = line.partition("=")
        fields[key.strip().lower()] = value.strip()
    return fields


def brainvision_markers(header: Path) -> Path | None:
    name = header_fields(header).get("markerfile", "").replace("$b", header.stem)
    return beside(header, name) or with_suffix(header, ".vmrk")

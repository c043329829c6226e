"""Which files beside or above a recording may hold its labels, and which are a detector's output instead."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from eegtool._errors import warn, warn_about
from eegtool.io import bids
from eegtool.io.annotations.marks import Labelling
from eegtool.io.annotations.table import peek_header, table_at, why_no_table
from eegtool.io.annotations.wording import mentions_seizures
from eegtool.io.files import names_in
from eegtool.io.names import folded, stem_of, suffix_of
from eegtool.io.recordings.formats import FORMATS, is_recording
from eegtool.io.results import tsv
from eegtool.io.results.sidecar import Sidecar, read_sidecar
from eegtool.io.results.tsv import COLUMNS, EXPORT_MARK, MONITOR_COLUMNS, SEIZURE_LIST_COLUMNS
from eegtool.io.tables import number_in

_PRINTED = {
    "what `monitor` prints": MONITOR_COLUMNS,
    "what `summary --seizures` prints": SEIZURE_LIST_COLUMNS,
    "what `candidates` prints": tsv.CANDIDATE_COLUMNS,
    "the table of faults that `clean` writes": ("onset", "duration", "channel", "finding"),
}
_PRINTED_EXACTLY = {"what `detect` prints": (*COLUMNS, "file"), "a detector's scores": tsv.SCORE_COLUMNS}
"""The outputs that are known only by exactly their columns. With a further one, they may be somebody's labels."""
_ROLES = ("events", "seizures", "annotations", "labels")
_TABLES = (".tsv", ".csv", ".txt", ".xlsx")
_UNREAD = (".xls", ".ods")
_OTHER_MARKS = (".evt", ".ev2", ".ann", ".eannot", ".lbl", ".lbl_bi", ".mrk", ".tev")
"""Files of marks that viewers keep beside a recording, and that are not read."""
_SIDECAR = re.compile(r".*_(channels|electrodes|scans|scores|quality|features)\.tsv|.*_events\.json|.*\.review.*\.json")
TABLE_ENDINGS = (
    *(f"_{role}{suffix}" for role in _ROLES for suffix in _TABLES),
    ".csv",  # TUSZ's, which has the types that its .csv_bi lacks
    *(".tse", ".csv_bi", ".tse_bi", ".tsv", ".txt", ".xlsx"),
)
NOTES_ENDINGS = tuple(f"_{role}.edf" for role in _ROLES)
_SEIZEIT = "_a1.tsv"
"""The ending of SeizeIT1's seizures that were seen on the whole video-EEG. `_a2` has those seen behind the ears."""
_FOLDERS_ABOVE = 3
"""How far up a sheet for many recordings is looked for: from `sub-01/ses-01/eeg` to the dataset."""


def own_files(recording: Path) -> Iterator[Path]:
    """Give the tables and files of notes that are named for a recording, the first choice first."""
    files = files_in(recording.parent)
    seen = []
    for name in _own_names(recording):
        file = files.get(name)
        if file is None or file == recording or is_detection(file) or is_recording(file):
            continue
        # `x.txt` may be the technician's notes, and `x.csv` the signal again.
        is_bare = file.stem in (stem_of(recording), recording.stem) and file.suffix.lower() in _TABLES
        if not is_bare or peek_header(file):
            seen.append(file)
            yield file
        else:
            warn(f"{why_no_table(file)} It is not read as annotations.")
    inherited = next((file for file in bids.inherited(recording, "events.tsv") if not is_detection(file)), None)
    if inherited and inherited not in map(Path.absolute, seen):
        yield inherited


def _own_names(recording: Path) -> list[str]:
    stems = dict.fromkeys((stem_of(recording), recording.stem))
    endings = (*TABLE_ENDINGS, *NOTES_ENDINGS, *([_SEIZEIT] if recording.name.startswith("P_ID") else []))
    return [folded(stem + ending) for ending in endings for stem in stems]


def sheets_above(recording: Path) -> Iterator[Path]:
    """Give the tables for many recordings, the nearest first."""
    for above, folder in enumerate([recording.parent, *recording.absolute().parents[1 : 1 + _FOLDERS_ABOVE]]):
        for file in _possible_sheets(folder, names_in(folder)):
            if file.suffix.lower() in _UNREAD:
                warn(_unread(file))
                continue
            header = peek_header(file)
            if header and header.is_of_a_sheet:
                yield file
            elif header is None and mentions_seizures([file.stem]) and (not above or file.suffix.lower() != ".txt"):
                warn(f"{why_no_table(file)} It is not read. A sheet for many recordings also needs a column `file`.")
            elif not above and (file.stem.lower() in _ROLES or (header and mentions_seizures([file.stem]))):
                warn_about(file, "not read, since it needs the columns `file`, `onset`, and `duration` or `end`.")


@lru_cache(8)
def _possible_sheets(folder: Path, names: tuple[str, ...]) -> list[Path]:
    """List the files that are named for labels, but for one recording's own tables and the corpora's lists."""
    stems = {stem_of(Path(name)).lower() for name in names if not name.lower().endswith((*_TABLES, *_UNREAD))}
    sheets = []
    for name, file in _by_name(folder, names).items():
        owner, _, role = file.stem.lower().rpartition("_")
        is_owned = role in _ROLES and (owner.startswith(("sub-", "task-")) or owner in stems)
        is_another_kind = is_owned or file.stem.lower() in stems or re.match("seizures-list|annotations_2017", name)
        if name.endswith((*_TABLES, *_UNREAD)) and not is_another_kind and _names_labels(file.stem):
            sheets.append(file)
    return sheets


def warn_of_unread(recording: Path, is_labelled: bool) -> None:
    """Name the files that begin with a recording's name, may hold labels, and are not read."""
    companions = _companions(recording.parent, names_in(recording.parent))
    is_text = suffix_of(recording) in _TABLES
    own_names = _own_names(recording)
    for file in companions.get(folded(stem_of(recording)), ()):
        if folded(file.name) in own_names or file.name == recording.name:
            continue
        suffix = file.suffix.lower()
        is_named_so = _names_labels(file.name[len(stem_of(recording)) :])
        is_table = suffix in _TABLES and peek_header(file) is not None
        may_be = not is_labelled and suffix != ".json" and not (is_text and suffix in _TABLES)
        if suffix in _UNREAD:
            warn(_unread(file))
        elif is_named_so or is_table or may_be or suffix in _OTHER_MARKS:
            mend = f"list them in {stem_of(recording)}_events.tsv"
            warn_about(file, f"it is not read. If it holds seizures, {mend}.", kind="not read as labels")


@lru_cache(8)
def _companions(folder: Path, names: tuple[str, ...]) -> dict[str, list[Path]]:
    """Sort the files by the longest name of a recording that each begins with. Without one, by its first word."""
    stems = {folded(stem_of(Path(name))) for name in names if _may_be_recording(Path(name))}
    found = defaultdict(list)
    for name, file in _by_name(folder, names).items():
        cuts = [name[: mark.start()] for mark in re.finditer(r"[-_. ]", name)]
        owners = [cut for cut in cuts if cut in stems] or cuts[:1]
        if not (_SIDECAR.fullmatch(name) or name.endswith((".seizures", ".edf"))):
            found[owners[-1]].append(file)
    return dict(found)


def _may_be_recording(path: Path) -> bool:
    return suffix_of(path) in FORMATS and suffix_of(path) not in _TABLES and not path.name.endswith(NOTES_ENDINGS)


def _names_labels(name: str) -> bool:
    return bool(re.search("event|annot|label", name.lower())) or mentions_seizures([name])


def _unread(file: Path) -> str:
    return f"{file}: this format is not read. If it holds annotations, save it as .xlsx or .csv."


def files_in(folder: Path) -> dict[str, Path]:
    """Give a folder's files that may be annotations, by lower-case name."""
    return _by_name(folder, names_in(folder))


@lru_cache(8)
def _by_name(folder: Path, names: tuple[str, ...]) -> dict[str, Path]:
    wanted = (*TABLE_ENDINGS, *NOTES_ENDINGS, *_UNREAD, *_OTHER_MARKS, ".seizures", ".json", ".xml", ".mat")
    # Excel keeps a lock file, `~$name`, beside a workbook that is open.
    return {folded(n): folder / n for n in names if n.lower().endswith(wanted) and not n.startswith(("~$", "."))}


def recording_named_by(table: Path) -> str:
    """Give `x` for `x_seizures.csv`."""
    return re.sub("_(seizures|annotations|labels)$", "", stem_of(table)) or table.name


def is_table_of_one(path: Path) -> bool:
    """Say whether a file is a table of events that is about a single recording."""
    if path.suffix.lower() in (".tse", ".tse_bi"):
        return True
    header = peek_header(path)
    return header is not None and not header.is_of_a_sheet


def output_in(path: Path, labelling: Labelling) -> str | None:
    """Say what a table or an EDF file of notes is, if it is a detector's output and so no reference.

    A result that somebody has edited beside its sidecar is their work.
    """
    table = None if path.suffix.lower() == ".edf" else table_at(path)
    if _detection_sidecar(path):
        return "a detector's own output" if is_detection(path) else None
    if table is None:
        with path.open("rb") as file:
            return "what `detect` exports" if EXPORT_MARK.encode() in file.read(256) else None
    if EXPORT_MARK in table.preamble:
        return "what `detect` exports"
    headings = {column.heading for column in table.header.columns if column.name}
    for what, columns in _PRINTED.items():
        if headings >= set(columns):
            return what
    for what, columns in _PRINTED_EXACTLY.items():
        if headings == set(columns):
            return what
    # SzCORE keeps this column for detectors, and a reader's verdict makes it 1.
    if headings == set(COLUMNS):
        confidences = (number_in(table.header.cell("confidence", cells)) for _, cells in table.rows)
        if any(confidence is not None and 0 < confidence < 1 for confidence in confidences):
            return "a detector's result, going by its confidences"
    wording = table.wording(labelling)
    if wording.is_a_detectors and not labelling.column:
        return f"a detector's result, going by its column {wording.flags[0].heading}"
    return None


def is_detection(path: Path) -> bool:
    """Say whether a file is an untouched result of `detect`, or its export, going by its sidecar."""
    sidecar = _detection_sidecar(path)
    return sidecar is not None and sidecar.checksum_matches(path)


def _detection_sidecar(path: Path) -> Sidecar | None:
    sidecar = read_sidecar(path.with_name(re.sub(r"_annotations\.(txt|edf)$", "_events.tsv", path.name)))
    return sidecar if sidecar and sidecar.stage in ("detect", "postprocess") else None

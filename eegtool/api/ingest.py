"""Convert recordings to BIDS: name them as BIDS allows, write them, and describe the dataset that they make."""

import json
import re
import unicodedata
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from eegtool._errors import listing, warn_about
from eegtool._spans import Span, union
from eegtool._types import Event, Signal
from eegtool._version import __version__
from eegtool.api.rewriting import channels_table, marks_to_write, others_of, rewrite, unit_of
from eegtool.io import bids
from eegtool.io.annotations.circumstances import OWN_FINDING
from eegtool.io.inputs import Input
from eegtool.io.names import bids_folders, stem_of
from eegtool.io.recordings.recording import Channel, OpenRecording, Segment
from eegtool.io.results.atomic import whole_file
from eegtool.io.results.outputs import OutputFiles, output_path
from eegtool.io.results.sidecar import read_sidecar
from eegtool.io.tables import format_table, read_lines
from eegtool.signal.montage import Montage, choose_montage
from eegtool.signal.pipeline import warn_of_amplitude
from eegtool.signal.quality import (
    NOT_EEG,
    OFF_SCALE,
    Bridge,
    described,
    off_scale_limit,
    piece_seconds,
    spans_by_kind,
    surveyed,
)
from eegtool.signal.reading import at_one_rate, rate_of
from eegtool.signal.resample import resample

_SZCORE_RATE = 256.0
_COUNTED = {"EEG": "EEG", "ECG": "ECG", "EOG": "EOG", "EMG": "EMG", "MISC": "MISC", "TRIG": "Trigger"}
_WIDEST_UV = 50_000.0
"""The swing within a second that is still written as it is. EDF holds it in steps under 1 uV."""
_UNDER_PSEUDONYMS = "Subjects are numbered, and each one's dates are shifted by a secret number of days."
_OF_THE_COPY = ("eegtool", "SamplingFrequency", "RecordingDuration", "DatasetDOI", "BIDSVersion", "GeneratedBy")
"""What a source says of itself, and is not true of its copy."""
_TECHNICAL = (
    "PowerLineFrequency",
    "EEGReference",
    "EEGGround",
    "EEGPlacementScheme",
    "Manufacturer",
    "ManufacturersModelName",
    "HardwareFilters",
    "SoftwareFilters",
)


_BIDS_NAME = re.compile(r"sub-[A-Za-z0-9+]+(_[a-z]+-[A-Za-z0-9+]+)*_task-[A-Za-z0-9+]+(_[a-z]+-[A-Za-z0-9+]+)*")


def ingest_to_files(item: Input, out: Path, montage_name: str, rate: float | None, drop_notes: bool = False) -> Path:
    settings = {"montage": montage_name, "rate": rate, "drop_notes": drop_notes}
    result = OutputFiles(item, output_path(item, out, "_eeg.edf"), "ingest", settings)
    recording = item.open()
    marks = marks_to_write(item, recording, not drop_notes)
    facts = _facts_of(item)
    result.depend_on(repr((marks, facts)))
    if result.is_done():
        return result.main
    with result.making() as path:
        montage = _montage(recording, montage_name)
        own = rate_of(recording, montage.picks)
        target = rate or (_SZCORE_RATE if montage_name == "average" else own)
        eeg = [Channel(name, target, unit_of(recording)) for name in montage.names]
        others = _others(item, recording, montage_name, len(eeg))
        steps: list[dict[str, object]] = [{"step": "ingest", "montage": montage_name}]
        if target != own:
            steps.append({"step": "resample", "rate": target})

        limit = off_scale_limit(recording, montage.picks, _WIDEST_UV)
        off_scale: list[Span] = []

        def blocks_of(segment: Segment) -> Iterator[Signal]:
            return resample(map(montage.apply, _bridged(recording, montage, segment, limit, off_scale)), own, target)

        def notes() -> list[Event]:
            return [Event(start, end - start, OWN_FINDING + NOT_EEG[OFF_SCALE]) for start, end in union(off_scale)]

        channels = rewrite(result, path, recording, marks, eeg, blocks_of, steps, notes, others)
        if where := described({NOT_EEG[OFF_SCALE]: union(off_scale)}):
            text = f"{where}. Those channels are written flat there, to keep the resolution."
            warn_about(recording.path, text, kind="written flat")
        if montage_name != "average":  # szcore-evaluation takes every table in a subject's folder for events
            table = channels_table(item, channels, montage_name == "as-recorded")
            result.beside("_channels.tsv").write_text(table, encoding="utf-8", newline="")
        if montage_name != "as-recorded":
            facts["EEGReference"] = montage_name
        result.sidecar = _sidecar(item, facts, channels, recording.duration)
    return result.main


def _montage(recording: OpenRecording, name: str) -> Montage:
    montage = choose_montage(recording, "recorded" if name == "as-recorded" else name)
    warn_of_amplitude(recording, montage.picks)
    if montage.missing:
        fate = "are written flat, since SzCORE's input has all 19" if name == "average" else "are left out"
        warn_about(
            recording.path, f"{listing(montage.missing, 19)} cannot be made from it, and {fate}.", kind="lacks channels"
        )
    return montage


def _others(item: Input, recording: OpenRecording, montage_name: str, eeg: int) -> list[dict[int, Channel]]:
    others = others_of(item, recording, eeg, with_bad_eeg=montage_name == "as-recorded")
    if others and montage_name == "average":
        labels = listing(channel.label for group in others for channel in group.values())
        warn_about(recording.path, f"SzCORE's input is its 19 channels alone, so it lacks {labels}.", kind="EEG alone")
        return []
    return others


def _bridged(
    recording: OpenRecording, montage: Montage, segment: Segment, limit: float, spans: list[Span]
) -> Iterator[Signal]:
    """Give a segment's blocks, flat where they are off the scale, and add those times to `spans`.

    A few seconds at some volts would take all of EDF's 16 bits, and leave none for the EEG.
    """
    rate = rate_of(recording, montage.picks)
    onset = segment.onset
    bridge = Bridge(limit, keeps_level=True)
    for raw, seconds in surveyed(at_one_rate(recording, montage.picks, segment), rate):
        block, off = bridge(raw, seconds)
        spans += [(start, end) for _, start, end in spans_by_kind(off * OFF_SCALE, onset, piece_seconds(rate))]
        onset += block.shape[1] / rate
        yield block


def _facts_of(item: Input) -> dict[str, Any]:
    """Give what a BIDS source's sidecars say of a recording. Under a pseudonym, only what is about the equipment."""
    facts: dict[str, Any] = {}
    for file in reversed(list(bids.inherited(item.path, "eeg.json"))):
        facts |= bids.read_json(file)
    if item.has_pseudonym:
        facts = {name: value for name, value in facts.items() if name in _TECHNICAL}
    return _copied({name: value for name, value in facts.items() if not name.endswith("ChannelCount")}, item)


def _sidecar(item: Input, facts: dict[str, Any], channels: Sequence[Channel], duration: float) -> dict[str, Any]:
    required = {"TaskName": item.name.name.partition("_task-")[2].partition("_")[0]}
    required |= dict.fromkeys(("EEGReference", "PowerLineFrequency", "SoftwareFilters"), "n/a")
    types = Counter(channel.type.removeprefix("H").removeprefix("V") for channel in channels)
    counts = {f"{name}ChannelCount": types[type] for type, name in _COUNTED.items() if types[type]}
    return required | facts | counts | {"SamplingFrequency": channels[0].rate, "RecordingDuration": duration}


def is_under_pseudonyms(folder: Path) -> bool:
    path = folder / bids.DESCRIPTION
    return path.exists() and _UNDER_PSEUDONYMS in json.dumps(bids.read_json(path))


def complete_dataset(out: Path, items: Sequence[Input], is_for_szcore: bool) -> None:
    """Write the files that make a dataset of these recordings, as far as they have been written themselves."""
    written = {path: item for item in items if (path := output_path(item, out, "_eeg.edf")).exists()}
    sources = {path: dataset[1] for path, item in written.items() if (dataset := _source_of(item))}
    _describe(out, list(written.values()), set(sources.values()))
    _list_participants(out, {path: (written[path], folder) for path, folder in sources.items()})
    if not is_for_szcore:  # its scorer takes every table in a subject's folder for events
        _list_starts(written)
        for path in sources:
            _copy_electrodes(written[path], path)


def _source_of(item: Input) -> tuple[str, Path] | None:
    return None if item.has_pseudonym else bids.dataset_of(item.path)


def _copied(facts: dict[str, Any], item: Input) -> dict[str, Any]:
    def blanked(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: blanked(each) for name, each in value.items()}
        if isinstance(value, list):
            return list(map(blanked, value))
        return item.blanked(value) if isinstance(value, str) and value != "n/a" else value

    return {name: blanked(value) for name, value in facts.items() if name not in _OF_THE_COPY}


def _describe(out: Path, items: Sequence[Input], sources: set[Path]) -> None:
    """Write the dataset's description, unless it has one. That of a single source is carried over, with its credit."""
    if (out / bids.DESCRIPTION).exists() or not items:
        return
    about = bids.read_json(next(iter(sources)) / bids.DESCRIPTION) if len(sources) == 1 else {}
    made_by = {"Name": "eegtool", "Version": __version__}
    if items[0].has_pseudonym:
        made_by["Description"] = _UNDER_PSEUDONYMS
    own: dict[str, Any] = {
        "Name": items[0].blanked(out.resolve().name),
        "BIDSVersion": "1.10.0",
        "GeneratedBy": [made_by],
    }
    if "DatasetDOI" in about:
        own["SourceDatasets"] = [{"DOI": about["DatasetDOI"]}]
    _write(out / bids.DESCRIPTION, json.dumps(_copied(about, items[0]) | own, indent=1) + "\n", [])


def _list_participants(out: Path, sources: Mapping[Path, tuple[Input, Path]]) -> None:
    """Carry over each subject's row. Once there is such a table, BIDS wants every subject in it."""
    target = out / "participants.tsv"
    tables = {folder: _rows(folder / target.name, "participant_id") for _, folder in sources.values()}
    rows = {}
    for path, (item, folder) in sources.items():
        if row := tables[folder].get(stem_of(item.path).partition("_")[0]):
            rows[bids_folders(path.name)[0]] = _copied(row, item)
    if rows or target.exists():
        everyone = {folder.name: dict[str, Any]() for folder in out.glob("sub-*")}
        read = [folder / target.name for folder in tables]
        _add_rows(target, "participant_id", everyone | rows, read)
    for item, folder in list(sources.values())[:1]:
        for name in ("participants.json", "events.json"):
            if (folder / name).is_file() and not (out / name).exists():
                _write(out / name, json.dumps(_copied(bids.read_json(folder / name), item), indent=1), [folder / name])


def _list_starts(written: Mapping[Path, Input]) -> None:
    """List in `scans.tsv` each start that an EDF header cannot hold."""
    starts: dict[Path, dict[str, dict[str, str]]] = defaultdict(dict)
    for path in written:
        session = path.parent.parent
        table = session / f"{'_'.join(bids_folders(path.name)[:-1])}_scans.tsv"
        record = read_sidecar(path)
        start = record.details.get("start") if record else None
        if start or table.exists():
            starts[table][f"eeg/{path.name}"] = {"acq_time": start or "n/a"}
    for table, rows in starts.items():
        _add_rows(table, "filename", rows, [table.parent / name for name in rows])


def _copy_electrodes(item: Input, path: Path) -> None:
    own, theirs = (stem_of(each).partition("_")[0] for each in (path, item.path))
    for pattern in ("sub-*_electrodes.tsv", "sub-*_electrodes.json", "sub-*_coordsystem.json"):
        for file in item.path.parent.glob(pattern):
            name = file.name.removeprefix(theirs)
            if item.blanked(name) == name and not path.with_name(own + name).exists():
                text = "\n".join(line for _, line in read_lines(file))
                if file.suffix == ".json":  # it may name the subject's scans
                    text = json.dumps(_copied(bids.read_json(file), item), indent=1)
                _write(path.with_name(own + name), text + "\n", [file])


def _rows(table: Path, key: str) -> dict[str, dict[str, str]]:
    rows = bids.read_rows(table, key) if table.is_file() else None
    return {row.get(key, ""): row for row in rows or ()}


def _add_rows(table: Path, key: str, new: Mapping[str, Mapping[str, str]], sources: Sequence[Path]) -> None:
    """Add rows to a table, keeping the rows and the columns that it has already."""
    rows = _rows(table, key)
    for name, row in new.items():
        rows[name] = {key: name} | rows.get(name, {}) | {column: row[column] for column in row if column != key}
    headings = list(dict.fromkeys(column for row in rows.values() for column in row if column))
    cells = ([rows[name].get(column) or None for column in headings] for name in sorted(rows))
    _write(table, format_table(headings, cells), sources)


def _write(target: Path, text: str, sources: Sequence[Path]) -> None:
    with whole_file(target, sources) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def with_bids_names(items: Sequence[Input], tree: Path) -> list[Input]:
    """A BIDS name is kept.

    Any other becomes the `acq` label, so that a recording's name does not depend on its company.
    """
    labels = _subject_labels({_subject(item) for item in items}, tree)
    stems = [_stem(item, labels[_subject(item)]) for item in items]
    repeats = Counter(stem.casefold() for stem in stems)
    named = []
    for item, stem in zip(items, stems):
        if repeats[stem.casefold()] > 1:
            stem = _stem(item, labels[_subject(item)], _checksum(str(item.name)))
        named.append(replace(item, name=PurePosixPath(*bids_folders(stem), stem)))
    return named


def _subject(item: Input) -> str:
    return item.shown_subject or item.name.name


def _stem(item: Input, subject: str, distinction: str = "") -> str:
    stem = item.name.name
    if "/" in _subject(item):  # another dataset has a subject of the same number
        stem = re.sub("^sub-[^_]+", f"sub-{subject}", stem)
    if _BIDS_NAME.fullmatch(stem) and not distinction:
        return stem
    folders = bids_folders(stem)[:-1] or (f"sub-{subject}",)
    session = folders[1] if len(folders) > 1 else "ses-01"
    return f"{folders[0]}_{session}_task-szMonitoring_acq-{_label(stem)}{distinction}"


def _subject_labels(subjects: set[str], tree: Path) -> dict[str, str]:
    """Label the subjects. One that `P1-1` and `P11` would share goes to its holder, or else to the plainer name."""
    owners = _owners_in(tree)
    labels = {}
    for subject in sorted(subjects, key=lambda name: (name != _label(name), name)):
        label = _label(subject)
        is_theirs = owners.setdefault(label.casefold(), subject) == subject
        labels[subject] = label if is_theirs else label + _checksum(subject)
    return labels


def _owners_in(tree: Path) -> dict[str, str]:
    """Whose each subject's folder is, by its label in lower case, as far as an earlier run has recorded it."""
    owners = {}
    for folder in tree.glob("sub-*"):
        record = next(filter(None, map(read_sidecar, folder.rglob("*_eeg.edf"))), None)
        if record and record.subject:
            owners[folder.name.removeprefix("sub-").casefold()] = record.subject
    return owners


def _label(text: str) -> str:
    """Accents and other scripts cannot be spelt, so a checksum stands for them."""
    unaccented = unicodedata.normalize("NFKD", text.replace("+", "plus"))
    label = re.sub("[^A-Za-z0-9]", "", unaccented) or "x"
    return label if text.isascii() else label + _checksum(unicodedata.normalize("NFC", text))


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='backslashreplace')):08x}"

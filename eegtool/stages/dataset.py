"""The files of an ingested BIDS dataset that are about more than one recording, and what a BIDS source says."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eegtool._version import __version__
from eegtool.io import bids
from eegtool.io.inputs import Input
from eegtool.io.names import bids_folders, stem_of
from eegtool.io.results.atomic import whole_file
from eegtool.io.results.records import read_record
from eegtool.io.results.result import output_path
from eegtool.io.tables import format_table, read_lines

UNDER_PSEUDONYMS = "Subjects are numbered, and each one's dates are shifted by a secret number of days."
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


def facts_of(item: Input) -> dict[str, Any]:
    """Give what a BIDS source's sidecars say of a recording. Under a pseudonym, only what is about the equipment."""
    facts: dict[str, Any] = {}
    for file in reversed(list(bids.inherited(item.path, "eeg.json"))):
        facts |= bids.read_json(file)
    if item.has_pseudonym:
        facts = {name: value for name, value in facts.items() if name in _TECHNICAL}
    return _copied({name: value for name, value in facts.items() if not name.endswith("ChannelCount")}, item)


def is_under_pseudonyms(folder: Path) -> bool:
    path = folder / bids.DESCRIPTION
    return path.exists() and UNDER_PSEUDONYMS in json.dumps(bids.read_json(path))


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
    """A description that is there already stays. That of a single source is carried over, with its credit."""
    if (out / bids.DESCRIPTION).exists() or not items:
        return
    about = bids.read_json(next(iter(sources)) / bids.DESCRIPTION) if len(sources) == 1 else {}
    made_by = {"Name": "eegtool", "Version": __version__}
    if items[0].has_pseudonym:
        made_by["Description"] = UNDER_PSEUDONYMS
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
        record = read_record(path)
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
    """Keep the rows and the columns that the table has already."""
    rows = _rows(table, key)
    for name, row in new.items():
        rows[name] = {key: name} | rows.get(name, {}) | {column: row[column] for column in row if column != key}
    headings = list(dict.fromkeys(column for row in rows.values() for column in row if column))
    cells = ([rows[name].get(column) or None for column in headings] for name in sorted(rows))
    _write(table, format_table(headings, cells), sources)


def _write(target: Path, text: str, sources: Sequence[Path]) -> None:
    with whole_file(target, sources) as draft:
        draft.write_text(text, encoding="utf-8", newline="")

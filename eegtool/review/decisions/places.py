"""The folders in which an input's reviews may lie."""

import json
from dataclasses import dataclass
from pathlib import Path

from eegtool._version import __version__
from eegtool.io.bids import DESCRIPTION
from eegtool.io.inputs import Input
from eegtool.io.results.atomic import whole_file
from eegtool.io.results.records import read_record

_DERIVATIVE = Path("derivatives", "eegtool-review")
"""BIDS allows no review beside a recording."""
_MOST_STAGES = 20


@dataclass(frozen=True)
class Owner:
    """A recording whose reviews apply to an input: its own, or one that it was cleaned or ingested from."""

    recording: Path
    folders: tuple[Path, ...]
    """The best one for a new review first."""
    is_near: bool = True
    """False if it is known only by where it once lay. The input may then be a copy, and must not write there."""


def owners_of(item: Input) -> list[Owner]:
    """The input's own recording first."""
    owners = [Owner(item.path, _folders(item.path, item.via))]
    for _ in range(_MOST_STAGES):
        made = owners[-1].recording
        record = read_record(made)
        if record is None or "steps" not in record.details or not record.source:
            break
        source = record.source_path(made)
        results = tuple(made.parent / result for result in record.via)
        is_near = owners[-1].is_near and (made.parent.resolve() / record.source).exists()
        owners.append(Owner(source, _folders(source, results), is_near))
    last = owners[-1].recording
    if not last.exists() and item.origin.exists():
        owners.append(Owner(item.origin, _folders(item.origin, ()), is_near=False))
    return owners


def _folders(recording: Path, results: tuple[Path, ...]) -> tuple[Path, ...]:
    beside_results = [result.parent for result in reversed(results)]
    if apart := _among_derivatives(recording):
        folders = [apart, *beside_results, recording.parent]
    else:
        folders = [recording.parent, *beside_results]
    return tuple({folder.resolve(): folder for folder in folders}.values())


def _among_derivatives(recording: Path) -> Path | None:
    """Its folder's twin, if it is part of a BIDS dataset."""
    folder = recording.parent.resolve()
    for subject in (folder, *folder.parents[:2]):
        if subject.name.startswith("sub-") and (subject.parent / DESCRIPTION).exists():
            return subject.parent / _DERIVATIVE / folder.relative_to(subject.parent)
    return None


def make_folder(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for above in folder.parents:
        if above.parts[-2:] == _DERIVATIVE.parts and not (above / DESCRIPTION).exists():
            about = {"Name": "Readers' decisions", "BIDSVersion": "1.10.0", "DatasetType": "derivative"}
            generator = {"GeneratedBy": [{"Name": "eegtool", "Version": __version__}]}
            with whole_file(above / DESCRIPTION) as draft:
                draft.write_text(json.dumps(about | generator, indent=1) + "\n", encoding="utf-8")

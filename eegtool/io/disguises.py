"""Names for results that are handed on, with a code in place of any that holds what a header says of the patient."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath

from eegtool._errors import EegtoolError, collect_warnings
from eegtool.io.inputs import Disguise, Input
from eegtool.io.names import CODE, bids_folders, code_of, suffix_of
from eegtool.io.recordings.formats import FORMATS, format_of
from eegtool.io.recordings.privacy import blanked
from eegtool.io.results.sidecar import keyed_code

Ask = Callable[[Callable[[Input], str], Sequence[Input]], Iterable[str | None]]


def disguised(items: Sequence[Input], ask: Ask = map) -> list[Input]:
    """Give each input its disguise and its name. What one header says holds for all of that patient's files."""
    said = defaultdict(set)
    for item, identifying in zip(items, ask(identifying_in, items)):
        said[item.subject].add(identifying or "")
    together = {subject: "\n".join(sorted(own)) for subject, own in said.items()}
    return [_disguised(item, together[item.subject]) for item in items]


def identifying_in(item: Input) -> str:
    if format_of(item.path) not in (FORMATS[".txt"], FORMATS[".xdf"]):  # they say nothing, and are parsed whole
        with collect_warnings(), suppress(EegtoolError, OSError):  # the stage itself tells of these
            return item.open().identifying
    return ""


def _disguised(item: Input, identifying: str) -> Input:
    def coded(name: str) -> str:
        return code_of(name) if _is_private(name, identifying) else name

    subject = item.subject and "/".join(map(coded, item.subject.split("/")))
    stem = item.name.name
    folders: Iterable[str] = map(coded, item.name.parent.parts)
    if is_bids := bids_folders(stem):
        stem = re.sub("(?<=^sub-)[^_]+", lambda label: coded(label[0]), stem)
    stem = _without_identity(stem, identifying, item.path)
    if is_bids and item.name.parent.parts == is_bids:
        folders = bids_folders(stem)
    return replace(item, name=PurePosixPath(*folders, stem), disguise=Disguise(subject, identifying))


def shown_path(item: Input) -> Path:
    """Give a name for its recording's file that may be handed on."""
    if not (item.disguise and _is_private(item.path.name, item.disguise.identifying)):
        return item.path
    return Path(item.name.name + suffix_of(item.path))


def _is_private(name: str, identifying: str) -> bool:
    return any(blanked(part, identifying) != part for part in re.split(CODE, name))


def _without_identity(stem: str, identifying: str, recording: Path) -> str:
    if not _is_private(stem, identifying):
        return stem
    parts = re.split(f"({CODE})", stem)
    parts[::2] = [blanked(part, identifying) for part in parts[::2]]
    return f"{''.join(parts)}-{keyed_code(stem, recording)}"

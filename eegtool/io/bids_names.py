"""Names in a BIDS tree, which allows only ASCII letters and digits. What was distinct stays so."""

import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from eegtool.io.inputs import Input
from eegtool.io.names import bids_folders
from eegtool.io.results.sidecar import read_sidecar

_BIDS_NAME = re.compile(r"sub-[A-Za-z0-9+]+(_[a-z]+-[A-Za-z0-9+]+)*_task-[A-Za-z0-9+]+(_[a-z]+-[A-Za-z0-9+]+)*")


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
    """`P1-1` and `P11` would share a label. It goes to whoever has it in the tree, or else to the plainer name."""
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

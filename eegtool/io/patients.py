"""Whose each recording is, where only its folders say. One path can mislead, where all of them together do not."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from eegtool._errors import listing
from eegtool.io.names import is_date, is_group, is_patient, is_session, lineage, stem_of, without_session

Lineage = tuple[str, ...]


class SubjectGuess(NamedTuple):
    name: str
    doubt: str = ""
    """Why the name may be wrong, as a clause."""


def guess_subjects(recordings: Sequence[Path]) -> list[SubjectGuess]:
    lineages = [lineage(path) for path in recordings]
    distinct = set(lineages)
    shared = len(os.path.commonprefix(list(distinct)))  # noqa: RUF071 (these are tuples of whole folder names)
    homes = _homes(distinct, shared)
    names = _names(set(homes.values()))
    doubts = {own: _doubt(own, home, names[home], shared) for own, home in homes.items()}
    if len(names) == 1:
        doubts = dict.fromkeys(doubts, _doubt_of_one(recordings, *names.values()))
    return [SubjectGuess(names[homes[own]], doubts[own]) for own in lineages]


def _homes(lineages: set[Lineage], shared: int) -> dict[Lineage, Lineage]:
    """Find the patient's folder for each folder of recordings: itself, or one above it."""
    # Far above the inputs, a name such as p1 is more likely a user's or a project's.
    outermost = max(0, shared - (2 if len(lineages) == 1 else 1))
    homes = {}
    for own in lineages:
        named = [depth for depth in range(outermost, len(own)) if is_patient(own[depth])]
        homes[own] = own[: named[-1] + 1] if named else own
    while sessions := _sessions_among(set(homes.values()), shared):
        homes = {own: home[:-1] if home in sessions else home for own, home in homes.items()}
    return homes


def _sessions_among(folders: set[Lineage], shared: int) -> set[Lineage]:
    """Find the folders in another, and those whose names recur under other parents, as `sleep` in `anna` and `ben`."""
    cousins = defaultdict(list)
    for folder in folders:
        if len(folder) >= shared + 2 and not (_is_patients_own(folder[-1]) or is_group(folder[-2])):
            cousins[len(folder)].append(folder)
    sessions = set()
    for level in cousins.values():
        counts = Counter(folder[-1] for folder in level)
        mostly_recur = 2 * sum(counts[folder[-1]] > 1 for folder in level) >= len(level)
        sessions |= {folder for folder in level if mostly_recur or folder[:-1] in folders}
    return sessions


def _is_patients_own(name: str) -> bool:
    """Say whether a name is surely a patient's. Sessions are not numbered in the hundreds."""
    return is_patient(name) or re.fullmatch(r"\d{3,}", name) is not None


def _names(homes: set[Lineage]) -> dict[Lineage, str]:
    """Name each patient by their folder, and where several share that name, by the folders above that differ."""
    alike = defaultdict(list)
    for home in homes:
        alike[home[-1]].append(home)
    names: dict[Lineage, str] = {}
    for name, group in alike.items():
        shared = len(os.path.commonprefix([home[:-1] for home in group]))  # noqa: RUF071
        names |= {home: "/".join([*home[shared:-1], name]) for home in group}
    return names


def _doubt(own: Lineage, home: Lineage, name: str, shared: int) -> str:
    if "/" in name:
        return f"several folders are named {home[-1]}. They count as different patients, but are never split apart"
    if _is_patients_own(home[-1]):
        return ""
    if home != own:
        return f"{home[-1]} is taken for a patient, and {own[len(home)]} for one of their sessions"
    if above := [folder for folder in home[shared:-1] if not is_group(folder)]:
        return f"{name} is taken for a patient, but may be a session of {above[-1]}"
    return ""


def _doubt_of_one(recordings: Sequence[Path], name: str) -> str:
    """Say why one patient may be several. All are in one folder's tree, which may well be a study's."""
    if is_patient(name):
        return ""
    others = {path.parent.name for path in recordings if is_date(path.parent.name)}
    if len(others) < 2:
        others = _people_in(map(stem_of, recordings))
    if len(others) < 2:
        return ""
    return f"all are taken for one patient, {name}, but {listing(sorted(others), 3)} may be several"


def _people_in(stems: Iterable[str]) -> set[str]:
    """Collect the first words of files' names, where those could name people."""
    first = {re.split("[_ ]", without_session(stem))[0] for stem in stems}
    names = {word for word in first if word.isalpha() and len(word) > 2 and not is_session(word)}
    return names | set(filter(is_patient, first))

"""Find, read and write all the reviews of one recording, wherever they lie. Each reader has a file of their own."""

import json
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count
from pathlib import Path

from eegtool._errors import EegtoolError, collect_warnings, warn_about
from eegtool._version import __version__
from eegtool.io.bids import DESCRIPTION
from eegtool.io.inputs import Input
from eegtool.io.recordings.opening import open_recording
from eegtool.io.recordings.recording import OpenRecording
from eegtool.io.results.atomic import can_write_in, whole_file, writing
from eegtool.io.results.sidecar import read_sidecar
from eegtool.reviews import files
from eegtool.reviews.files import Signature, Stored, read_review, samples_in, signature_of
from eegtool.reviews.readers import Readers
from eegtool.reviews.review import Review, merged

_DERIVATIVE = Path("derivatives", "eegtool-review")
"""BIDS allows no review beside a recording."""
_MOST_STAGES = 20
_ROUNDING = 2.0
"""Seconds by which `ingest` and `clean` may change a recording's length."""
_TICK = 50_000_000
"""Nanoseconds within which two changes to a folder may get one time, unless it keeps whole seconds."""


@dataclass(frozen=True)
class Owner:
    """A recording whose reviews apply to an input: its own, or one that it was cleaned or ingested from."""

    recording: Path
    folders: tuple[Path, ...]
    """The best one for a new review first."""
    is_near: bool = True
    """False if it is known only by where it once lay. The input may then be a copy, and must not write there."""


def owners_of(item: Input) -> list[Owner]:
    """List the recordings whose reviews apply to an input, its own first."""
    owners = [Owner(item.path, _folders(item.path, item.via))]
    for _ in range(_MOST_STAGES):
        made = owners[-1].recording
        record = read_sidecar(made)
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
    """Give the folder for a recording's reviews, if it is part of a BIDS dataset."""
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


def _stamp(folder: Path) -> tuple[Path, object]:
    """Give a key that changes when a folder's entries do. A clock that ticks coarsely may hide a second change."""
    try:
        changed = folder.stat().st_mtime_ns
    except OSError:
        return folder, None
    tick = _TICK if changed % 10**9 else 2 * 10**9
    return folder.absolute(), changed if time.time_ns() > changed + tick else object()


@lru_cache(64)
def _listed(folder: Path, _: object) -> tuple[frozenset[str], dict[str, list[str]]]:
    """Give the names in a folder, and its reviews' by the name of the recording that each is named for."""
    names = []
    with suppress(OSError):
        names = os.listdir(folder)  # noqa: PTH208
    reviews = defaultdict(list)
    for name in sorted(name for name in names if ".review" in name and not name.startswith(".")):
        if match := files.NAME.fullmatch(name):
            reviews[match["recording"]].append(name)
    return frozenset(names), dict(reviews)


@lru_cache(64)
def _orphans(folder: tuple[Path, object], recordings: tuple[Path, object]) -> list[str]:
    """List the reviews in one folder that are named for no file in another."""
    present, _ = _listed(*recordings)
    return [name for recording, names in _listed(*folder)[1].items() if recording not in present for name in names]


class ReviewStore:
    """All the reviews of one input. Unless its recording is given, that is opened only to check a review."""

    def __init__(self, item: Input, recording: OpenRecording | None = None) -> None:
        self._item = item
        self._given = recording
        self._owners = owners_of(item)
        self._fitting: dict[tuple[Owner, Signature | None, bool], bool] = {}
        self._signatures: dict[Owner, Signature | None] = {}

    def readers(self, only: str | None = None) -> Readers:
        return readers_of(self.stored(only))

    def stored(self, only: str | None = None) -> list[Stored]:
        """List the files that are about this recording. With `only`, those of that one reader."""
        return [stored for owner in self._owners for stored in self._stored_with(owner, only)]

    @property
    def missing(self) -> Path | None:
        """A recording that has gone, and may have taken a review with it."""
        return next((owner.recording for owner in self._owners if not owner.recording.exists()), None)

    def place_for(self, reader: str) -> Path:
        return self._place(reader)[1]

    def change(self, reader: str, change: Callable[[Review], Review]) -> None:
        """Apply a change to what is on the disk now."""
        folder = self.place_for(reader).parent
        with writing(folder):
            make_folder(folder)
        with files.alone_in(folder, reader):
            owner, path = self._place(reader)
            with collect_warnings():  # reading them has given these
                review = self.readers(only=reader).of(reader)
            if owner not in self._signatures:
                recording = self._open(owner)
                self._signatures[owner] = signature_of(recording) if recording else None
            files.write_review(path, change(review), self._signatures[owner], [owner.recording])

    def _place(self, reader: str) -> tuple[Owner, Path]:
        """Find where the reader's review is, or else the best place that can be written."""
        for owner in self._owners:
            with collect_warnings():
                existing = self._stored_with(owner, reader) if owner.is_near else []
            for stored in existing:
                if _recording_named_by(stored.path) == owner.recording.name and can_write_in(stored.path.parent):
                    return owner, stored.path
        own = self._owners[0]
        folder = next(filter(can_write_in, own.folders), None)
        if folder is None:
            raise EegtoolError(
                f"{self._item}: its folder is read-only, so decisions cannot be saved. "
                "Run `eegtool detect -o DIR`, and view DIR."
            )
        names = (folder / files.file_name(own.recording.name, reader, number) for number in count())
        return own, next(path for path in names if not os.path.lexists(path))

    def _stored_with(self, owner: Owner, only: str | None) -> list[Stored]:
        found = []
        is_muddled = False
        for path in _named_for(owner):
            if stored := _read_if_wanted(path, only):
                if self._fits(owner, stored.signature, exactly=False):
                    found.append(stored)
                else:
                    is_muddled = True
                    warn_about(
                        path,
                        f"this review is of another recording than {owner.recording}, and is not counted. "
                        "If that one was renamed, rename this file to match.",
                        kind="foreign review",
                    )
        for path in _strays(owner, is_muddled):
            with suppress(EegtoolError), collect_warnings():  # whoever it is named for is told of its troubles
                stored = _read_if_wanted(path, only)
                if stored and stored.signature and self._fits(owner, stored.signature, exactly=True):
                    found.append(stored)
        return found

    def _fits(self, owner: Owner, signature: Signature | None, exactly: bool) -> bool:
        if (owner, signature, exactly) not in self._fitting:
            self._fitting[owner, signature, exactly] = self._check(owner, signature, exactly)
        return self._fitting[owner, signature, exactly]

    def _check(self, owner: Owner, signature: Signature | None, exactly: bool) -> bool:
        """Say whether a review fits. Without a signature or the recording, there is only the name to go by."""
        recording = self._open(owner) if signature else None
        if signature is None or recording is None:
            return not exactly
        if exactly and samples_in(recording) != signature.samples:
            return False
        own = None if owner is self._owners[0] else self._open(self._owners[0])
        return signature.fits(recording) and (own is None or _could_be_made_from(own, recording))

    def _open(self, owner: Owner) -> OpenRecording | None:
        is_own = owner is self._owners[0]
        if is_own and self._given:
            return self._given
        with collect_warnings(), suppress(EegtoolError, OSError):  # about the signal, which is told when it is read
            return self._item.open() if is_own else open_recording(owner.recording)
        return None


def readers_of(stored: list[Stored]) -> Readers:
    copies = defaultdict(list)
    for each in stored:
        copies[each.review.reader.casefold()].append(each.review)
    return Readers(tuple(_under_one_name(merged(copies[name])) for name in sorted(copies)))


def _under_one_name(review: Review) -> Review:
    """Sign all of a review's decisions alike, since `Anna` and `anna` are one reader."""
    if all(decision.reader == review.reader for decision in review.decisions):
        return review
    return replace(review, decisions=tuple(replace(each, reader=review.reader) for each in review.decisions))


def _named_for(owner: Owner) -> list[Path]:
    listed = ((folder, _listed(*_stamp(folder))[1]) for folder in owner.folders)
    return [folder / name for folder, reviews in listed for name in reviews.get(owner.recording.name, ())]


def _strays(owner: Owner, is_muddled: bool) -> Iterator[Path]:
    """Give the reviews that may be of this recording under an earlier name. Where names were swapped, any may be."""
    for folder in owner.folders:
        stamp = _stamp(folder)
        reviews = _listed(*stamp)[1]
        if is_muddled:
            names = [name for own in reviews.values() for name in own]
        else:
            names = _orphans(stamp, _stamp(owner.recording.parent)) if reviews else []
        yield from (folder / name for name in names if name not in reviews.get(owner.recording.name, ()))


def _read_if_wanted(path: Path, only: str | None) -> Stored | None:
    match = files.NAME.fullmatch(path.name)
    is_theirs = only is not None and match is not None and match["reader"] == files.reader_in_name(only)
    try:
        stored = read_review(path)
    except (EegtoolError, OSError) as error:
        if only is None and isinstance(error, PermissionError):
            warn_about(path, "you may not read this review, so it is not counted.")
        elif only is None or is_theirs:
            raise
        return None
    return stored if only is None or stored.review.reader.casefold() == only.casefold() else None


def _recording_named_by(path: Path) -> str | None:
    match = files.NAME.fullmatch(path.name)
    return match and match["recording"]


def _could_be_made_from(made: OpenRecording, source: OpenRecording) -> bool:
    if made.start and source.start:
        apart = made.start.replace(tzinfo=None) - source.start.replace(tzinfo=None)
        if abs(apart.total_seconds()) > _ROUNDING:
            return False
    return made.duration <= source.duration + _ROUNDING

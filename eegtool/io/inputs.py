"""From the paths a user names to recordings, each with a name of its own for its outputs."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from eegtool._errors import EegtoolError, describe
from eegtool.io.names import bids_folders, bonn_set, stem_of, subject_of, suffix_of
from eegtool.io.recordings import mne_formats, text_signal
from eegtool.io.recordings.opening import EDF_SUFFIXES, ReadOptions, open_recording
from eegtool.io.recordings.recording import Recording
from eegtool.io.results.records import read_record

RESULTS = ("_events.tsv", "_scores.tsv", "_features.npz", "_features.tsv", "_graph.npz", "_report.html")


@dataclass(frozen=True)
class Input:
    path: Path
    """The recording. For a result with no record beside it, the result itself."""
    name: PurePosixPath
    """Where its outputs go under an output folder, without role or extension."""
    subject: str | None
    origin: Path
    options: ReadOptions = field(default_factory=ReadOptions)
    via: tuple[Path, ...] = ()
    """The results through which it arrived, the latest last."""

    def open(self) -> Recording:
        if self.via and not self.path.exists():
            raise EegtoolError(f"{self.via[-1]}: its recording, {self.path}, is no longer there.")
        if self.path.name.endswith(RESULTS):
            raise EegtoolError(f"{self.path}: this is not a recording, and no record beside it names one.")
        return open_recording(self.path, self.options)

    def __str__(self) -> str:
        return str(self.path)


def walk(folder: Path, on_error: Callable[[OSError], None] | None = None) -> Iterator[Path]:
    """Every file below a folder, in order, but for hidden ones. Linked folders are followed once."""
    seen = set()
    for parent, folders, files in os.walk(folder, onerror=on_error, followlinks=True):
        real = os.path.realpath(parent)
        folders[:] = [] if real in seen else sorted(name for name in folders if not name.startswith("."))
        if real not in seen:
            yield from (Path(parent, name) for name in sorted(files) if not name.startswith("."))
        seen.add(real)


def recordings_among(files: list[Path]) -> list[Path]:
    """A folder's recordings. Failing those, its results; failing those, its text signals."""
    return (
        [file for file in files if is_recording(file)]
        or [file for file in files if file.name.endswith(RESULTS) and _has_record(file)]
        or [file for file in files if suffix_of(file) in text_signal.SUFFIXES and text_signal.holds_signal(file)]
    )


def is_recording(path: Path) -> bool:
    suffix = suffix_of(path)
    if suffix == ".eeg":  # BrainVision's samples, unless it stands alone
        return not path.with_suffix(".vhdr").exists()
    if suffix == ".data":
        return path.with_suffix(".head").exists()
    if path.name.endswith("_annotations.edf"):
        return False
    return suffix in EDF_SUFFIXES or suffix in mne_formats.SUFFIXES or bonn_set(path) is not None


def _has_record(path: Path) -> bool:
    try:
        return read_record(path) is not None
    except EegtoolError:
        return True


def collect(
    paths: Iterable[Path],
    options: ReadOptions | None = None,
    choose: Callable[[list[Path]], list[Path]] = recordings_among,
    wanted: str = "recordings",
    leaving_out: Path | None = None,
    follow: bool = True,
) -> tuple[list[Input], list[str]]:
    """The inputs, and a message for each path that gives none.

    A folder inside a named one can be left out. Without `follow`, a result stands for itself and not for its recording.
    """
    found: dict[tuple[Path, str], Input] = {}
    problems: list[str] = []
    for path in paths:
        files, root = [path], path.parent
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
            files, root = list(walk(path, lambda error: problems.append(describe(error)))), path
            if leaving_out and path.resolve() in leaving_out.resolve().parents:
                files = [
                    file for file in files if leaving_out.resolve() not in file.parent.resolve().joinpath("_").parents
                ]
            if not (files := choose(files)):
                problems.append(f"{path}: there are no {wanted} in this folder.")
        for file in files:
            try:
                item = _input(file, root, options or ReadOptions(), follow)
            except (EegtoolError, OSError) as error:
                problems.append(describe(error, file))
                continue
            key = item.path.parent.resolve(), item.path.name
            via = tuple(dict.fromkeys((*found[key].via, *item.via))) if key in found else item.via
            found[key] = replace(found.get(key, item), via=via)
    return _named_apart(list(found.values())), problems


def _input(path: Path, root: Path, options: ReadOptions, follow: bool) -> Input:
    path.stat()
    record = read_record(path)
    if record is None:
        stem = stem_of(path)
        name = PurePosixPath(*(bids_folders(stem) or path.parent.relative_to(root).parts), stem)
        return Input(path, name, subject_of(path), path.absolute(), options, (path,) * path.name.endswith(RESULTS))
    name, origin = PurePosixPath(record.name), Path(record.origin)
    if "steps" in record.details or not follow:
        return Input(path, name, record.subject, origin, options)
    merged = {**record.read, **options.given()}
    options = ReadOptions(**{**merged, "channels": tuple(merged.get("channels", ()))})
    via = (*(path.parent / earlier for earlier in record.via), path)
    return Input(record.source_path(path), name, record.subject, origin, options, via)


def _named_apart(items: list[Input]) -> list[Input]:
    """Where inputs would share a name, add the folders that tell them apart, or else their extensions."""
    names = [item.name for item in items]
    for attempt in range(2 + len(items)):
        groups = defaultdict(list)
        for index, name in enumerate(names):
            groups[str(name).casefold()].append(index)
        clashes = [group for group in groups.values() if len(group) > 1]
        if not clashes:
            break
        for group in clashes:
            places = [_root_of(items[index]) for index in group]
            shared = len(os.path.commonprefix(places))  # noqa: RUF071 (these are tuples of whole folder names)
            for count, (index, place) in enumerate(zip(group, places), 1):
                name, file = names[index], items[index].path.name
                if attempt == 0:
                    names[index] = PurePosixPath(*place[max(shared, 1) :], name)
                else:
                    names[index] = name.with_name(file.replace(".", "-") if attempt == 1 else f"{name.name}-{count}")
    return [replace(item, name=name) for item, name in zip(items, names)]


def _root_of(item: Input) -> tuple[str, ...]:
    """The folders above an input that its name does not repeat."""
    folders, named = item.path.parent.resolve().parts, item.name.parent.parts
    return folders[: -len(named)] if named and folders[-len(named) :] == named else folders

"""From the paths a user names to recordings, each with a name of its own for its outputs."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from pathlib import Path, PurePosixPath
from typing import Any

from eegtool._errors import EegtoolError, collect_warnings, describe, notice, warn
from eegtool.io import bids
from eegtool.io.files import refuse_if_special
from eegtool.io.names import (
    bids_folders,
    bonn_set,
    is_numbered,
    is_public,
    is_session,
    located,
    stated_subject,
    stem_of,
    suffix_of,
)
from eegtool.io.patients import guess_subjects
from eegtool.io.recordings.formats import (
    FOLDER_SUFFIXES,
    FORMATS,
    continued_from,
    files_of,
    format_of,
    is_recording,
    why_passed_over,
)
from eegtool.io.recordings.opening import ReadOptions, open_recording
from eegtool.io.recordings.privacy import blanked
from eegtool.io.recordings.recording import OpenRecording
from eegtool.io.results.sidecar import Sidecar, identity, read_sidecar

RAW, ARRAY = Path("the Raw"), Path("the array")
"""What stands for the path of a recording that has no file."""
RESULTS = ("_events.tsv", "_scores.tsv", "_features.npz", "_features.tsv", "_graph.npz", "_report.html")


@dataclass(frozen=True)
class Disguise:
    """How an input appears in a result that is made to be handed on."""

    subject: str | None
    identifying: str = field(repr=False)
    """What the headers of all its patient's recordings say of the patient."""
    key_row: str = ""
    """Under a pseudonym, a checksum of its row in the key."""
    start: datetime | None = None
    """Under a pseudonym."""


@dataclass(frozen=True, eq=False, repr=False)
class Input:
    """A recording, where it lies, and whose it is. Once it is part of a stay, also when it was made."""

    path: Path
    """The recording. For a result with no sidecar beside it, the result itself."""
    name: PurePosixPath
    """Where its outputs go under an output folder, without role or extension."""
    subject: str | None
    origin: Path
    options: ReadOptions = field(default_factory=ReadOptions)
    via: tuple[Path, ...] = ()
    """The results through which it arrived, the latest last."""
    doubt: str = ""
    """Why its subject may be wrong, as a clause."""
    disguise: Disguise | None = None
    opened: OpenRecording | None = None
    """The recording itself, if it was given open. An array or an MNE `Raw` has no file."""
    start: datetime | None = None
    time_of_day: time | None = None
    """Of its start, where the date is not known."""
    duration: float = 0.0
    fingerprint: int | None = None
    """The same for a recording and its copy. None where its content is not known."""
    onset: float = 0.0
    """Seconds from the start of its stay, as they truly passed."""
    error: str = ""
    """Why it cannot be read or judged."""

    @property
    def end(self) -> float:
        return self.onset + self.duration

    @property
    def patient(self) -> str:
        return self.subject or "unknown"

    @property
    def given(self) -> Path:
        """The file that the user named: the latest result, or else the recording."""
        return self.via[-1] if self.via else self.path

    @property
    def shown_subject(self) -> str | None:
        return self.disguise.subject if self.disguise else self.subject

    @property
    def has_pseudonym(self) -> bool:
        return bool(self.disguise and self.disguise.key_row)

    def blanked(self, text: str) -> str:
        return blanked(text, self.disguise.identifying) if self.disguise else text

    def open(self) -> OpenRecording:
        if self.error:
            raise EegtoolError(self.error)
        if self.opened:
            return self.opened
        if self.via and not self.path.exists():
            raise EegtoolError(f"{self.via[-1]}: its recording, {self.path}, is no longer there.")
        if self.path.name.endswith(RESULTS):
            raise EegtoolError(f"{self.path}: this is not a recording, and no sidecar beside it names one.")
        recording = open_recording(self.path, self.options)
        return replace(recording, identifying=self.disguise.identifying) if self.disguise else recording

    def identities(self) -> list[list[Any]]:
        """List what changes when its signal does, as it is understood: every file that it is read from."""
        if self.opened:
            return []
        own = [identity(path) for path in (*files_of(self.path), bids.channels_file(self.path)) if path]
        listed = bids.acquired_at(self.path)
        return [*own, [listed.isoformat()]] if listed else own

    def __str__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return f"<{self.error}>" if self.error else f"<{self.path}: {self.onset:g} s to {self.end:g} s>"


def walk(folder: Path, on_error: Callable[[OSError], None] | None = None) -> list[Path]:
    """List every file below a folder, in order. A folder that is also reached by a link goes by its real name.

    Hidden ones are left out, and so are a BIDS dataset's copies of its own recordings, and its other modalities.
    """
    seen = set()
    found = {}
    roots = [folder]
    for root in roots:  # it grows by each link
        for top, folders, files in os.walk(root, onerror=on_error):
            parent = Path(top)
            if (real := parent.resolve()) in seen:
                folders.clear()
                continue
            seen.add(real)
            skipped = bids.passed_over(parent, folders, files)
            files += [name for name in folders if name.lower().endswith(FOLDER_SUFFIXES)]
            folders[:] = sorted(name for name in {*folders} - {*skipped, *files} if not name.startswith("."))
            roots += [parent / name for name in folders if (parent / name).is_symlink()]
            found[parent] = [parent / name for name in sorted(files) if not name.startswith(".")]
    return [file for parent in sorted(found) for file in found[parent]]


def recordings_among(files: list[Path]) -> list[Path]:
    """Choose a folder's recordings. Failing those, its results; failing those, its text signals.

    One that cannot be read is named, unless it has been exported beside itself.
    """
    files = [file for file in files if not bids.is_other_modality(file)]
    readable = [file for file in files if is_recording(file)]
    exported = {file.with_name(stem_of(file)) for file in readable if not _gives_way(file)}
    readable = [file for file in readable if not (_gives_way(file) and file.with_name(stem_of(file)) in exported)]
    chosen = (
        readable
        or [file for file in files if file.name.endswith(RESULTS) and _has_record(file)]
        or [file for file in files if _is_text_signal(file)]
    )
    accounted_for = {file.with_name(stem_of(file)) for file in chosen}
    chosen_as_set = set(chosen)
    for file in sorted(files, key=lambda file: format_of(file) is None):  # a header is named, and not its samples
        stem = file.with_name(stem_of(file))
        is_companion = stem in accounted_for or file.with_suffix("") in chosen_as_set
        if not is_companion and (why := why_passed_over(file)):
            warn(notice(why, str(file), why.removeprefix(str(file))))
            accounted_for.add(stem)
    return chosen


def _is_text_signal(path: Path) -> bool:
    from eegtool.io.recordings.text import holds_signal

    return format_of(path) == FORMATS[".txt"] and holds_signal(path)


def _gives_way(path: Path) -> bool:
    format = format_of(path)
    return format is not None and format.gives_way


def _has_record(path: Path) -> bool:
    try:
        return read_sidecar(path) is not None
    except EegtoolError:
        return True


def collect(
    paths: Iterable[Path],
    options: ReadOptions | None = None,
    choose: Callable[[list[Path]], list[Path]] = recordings_among,
    wanted: str = "recordings",
    leaving_out: Path | None = None,
    follow: bool = True,
) -> tuple[list[Input], list[Input]]:
    """Give the inputs, and one with an `error` for each path that gives none.

    A folder inside a named one can be left out. Without `follow`, a result stands for itself and not for its recording.
    """
    options = options or ReadOptions()
    found: dict[Path, Input] = {}
    failed: list[Input] = []
    for path in paths:
        files = [path]
        root = path.parent
        # Path.is_dir raises for a name that is too long.
        if os.path.isdir(path) and suffix_of(path) not in FOLDER_SUFFIXES:  # noqa: PTH112
            root = path
            errors: list[OSError] = []
            files = walk(path, errors.append)
            failed += [_failed(Path(error.filename), root, options, describe(error)) for error in errors]
            if leaving_out and path.resolve() in leaving_out.resolve().parents:
                files = [file for file in files if not file.parent.resolve().is_relative_to(leaving_out.resolve())]
            lost = list(filter(_is_lost_folder, files))
            if not (files := choose(files) + lost):
                failed.append(_failed(path, path.parent, options, f"{path}: there are no {wanted} in this folder."))
        for file in files:
            try:
                item = _input(file, root, options, follow)
            except (EegtoolError, OSError) as error:
                failed.append(_failed(file, root, options, describe(error, file)))
                continue
            key = located(item.path)
            via = tuple(dict.fromkeys((*found[key].via, *item.via))) if key in found else item.via
            found[key] = replace(found.get(key, item), via=via)
    whole = [item for item in found.values() if not _continues(item, found)]
    if failed:  # they have no say in whose the others are
        failed = _with_subjects([*whole, *failed])[len(whole) :]
    return named_apart(_by_dataset(_with_subjects(whole))), failed


def _is_lost_folder(path: Path) -> bool:
    """Say whether a link leads nowhere, and is named as a folder is. DataLad's links stand for files."""
    has_suffix = any(map(str.isalpha, path.suffix))
    return not has_suffix and path.is_symlink() and not path.exists() and "annex" not in path.readlink().parts


def _failed(path: Path, root: Path, options: ReadOptions, error: str) -> Input:
    folders = path.parent.relative_to(root).parts if path != root else ()
    subject = None
    with suppress(EegtoolError), collect_warnings():
        subject = stated_subject(path, options.subject_pattern, len(folders))
    return Input(path, PurePosixPath(*folders, stem_of(path)), subject, path.absolute(), options, error=error)


def _continues(item: Input, found: dict[Path, Input]) -> bool:
    """Say whether it is a later part of another input, and is read with that."""
    earlier = continued_from(item.path)
    return earlier is not None and located(earlier) in found


def _input(path: Path, root: Path, options: ReadOptions, follow: bool) -> Input:
    if path.is_symlink() and not path.exists():
        mend = "Is its disk mounted?" if _is_lost_folder(path) else "In a DataLad dataset, fetch it with `datalad get`."
        raise EegtoolError(f"{path}: this link leads nowhere. {mend}")
    refuse_if_special(path)
    record = read_sidecar(path)
    if record is None:
        stem = stem_of(path)
        name = PurePosixPath(*(bids_folders(stem) or path.parent.relative_to(root).parts), stem)
        subject = stated_subject(path, options.subject_pattern, len(path.parent.relative_to(root).parts))
        return Input(path, name, subject, path.absolute(), options, (path,) if path.name.endswith(RESULTS) else ())
    name = PurePosixPath(record.name)
    origin = Path(record.origin)
    subject = _recorded_subject(record)
    if options.subject_pattern:
        subject = stated_subject(origin, options.subject_pattern, len(name.parent.parts))
    if "steps" in record.details or not follow:
        return Input(path, name, subject, origin, options)
    options = replace(options_in(record), **options.given())
    via = (*(path.parent / result for result in record.via), path)
    return Input(record.source_path(path), name, subject, origin, options, via)


def options_in(sidecar: Sidecar) -> ReadOptions:
    """Give the options with which a result's recording was read."""
    given: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in sidecar.read.items()}
    return ReadOptions(**given)


def _recorded_subject(record: Sidecar) -> str | None:
    """Give a result's subject. eegtool 0.1 took the nearest folder for the patient, even one called `day1`."""
    is_stated = "subject_pattern" in record.read or stated_subject(Path(record.origin))
    return None if is_session(record.subject or "") and not is_stated else record.subject


def _with_subjects(items: list[Input]) -> list[Input]:
    """Give each input that nothing names a subject from its folders."""
    unnamed = [at for at, item in enumerate(items) if item.subject is None and not bonn_set(item.origin)]
    owners = dict(zip(unnamed, guess_subjects([items[at].origin for at in unnamed])))
    return [
        replace(item, subject=owners[at].name, doubt=owners[at].doubt) if at in owners else item
        for at, item in enumerate(items)
    ]


def _by_dataset(items: list[Input]) -> list[Input]:
    """Keep apart the subjects of different BIDS datasets that only have the same number."""
    datasets: dict[str, dict[str, Path]] = defaultdict(dict)
    """For each subject, a folder for each dataset's name."""
    ambiguous = {
        item.subject for item in items if is_numbered(item.subject or "") and not is_public(item.subject or "")
    }
    described = [bids.dataset_of(item.origin) if item.subject in ambiguous else None for item in items]
    for item, dataset in zip(items, described):
        if dataset:
            datasets[str(item.subject)].setdefault(*dataset)
    apart = []
    for item, dataset in zip(items, described):
        rivals = datasets[str(item.subject)]
        if dataset and len(rivals) > 1:
            shared = os.path.commonpath([folder.parent for folder in rivals.values()])
            subject = f"{rivals[dataset[0]].relative_to(shared).as_posix()}/{item.subject}"
            doubt = f"several datasets have a sub-{item.subject}. They count as different, but are never split apart"
            item = replace(item, subject=subject, doubt=doubt)
        apart.append(item)
    return apart


def named_apart(items: list[Input]) -> list[Input]:
    """Name apart the inputs that share a name, by the folders that tell them apart, or else by their extensions."""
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
                name = names[index]
                file = items[index].path.name
                if attempt == 0:
                    names[index] = PurePosixPath(*place[max(shared, 1) :], name)
                else:
                    names[index] = name.with_name(file.replace(".", "-") if attempt == 1 else f"{name.name}-{count}")
    return [replace(item, name=name) for item, name in zip(items, names)]


def _root_of(item: Input) -> tuple[str, ...]:
    """List the folders above an input that its name does not repeat."""
    folders = item.path.parent.resolve().parts
    named = item.name.parent.parts
    return folders[: -len(named)] if named and folders[-len(named) :] == named else folders

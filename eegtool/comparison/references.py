"""What `evaluate --ref` finds: annotated recordings, or tables that stand without their recordings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path, PurePosixPath, PureWindowsPath

from eegtool._errors import EegtoolError, collect_warnings, describe, warn_about
from eegtool._spans import Span
from eegtool.io import bids
from eegtool.io.annotations.beside import NOTES_ENDINGS, TABLE_ENDINGS, is_detection, output_in, recording_named_by
from eegtool.io.annotations.marks import annotations_from
from eegtool.io.annotations.search import Target, annotations_in, find_without_recording, labelling_of
from eegtool.io.annotations.sheets import Listed, is_about_many, listed_as, listed_in, recordings_meant
from eegtool.io.annotations.table import Table, marks_in_table, peek_header, table_at
from eegtool.io.annotations.times import Clock
from eegtool.io.annotations.types import Annotations
from eegtool.io.inputs import RESULTS, Input, collect, recordings_among
from eegtool.io.names import located, stem_of, subject_of
from eegtool.io.recordings.formats import is_recording
from eegtool.io.recordings.opening import ReadOptions
from eegtool.io.recordings.text import holds_signal
from eegtool.reviews.labels import find_annotations
from eegtool.reviews.store import ReviewStore


@dataclass(frozen=True, eq=False)
class Reference:
    """One recording's reference. A table on its own is read only once a result says when its recording began."""

    item: Input
    known: Annotations | None = None
    sheet: Table | None = None
    listed: tuple[Listed, ...] = ()
    """The ways in which the sheet names this recording."""
    start: datetime | None = None
    gaps: Sequence[Span] | None = None
    """The recording's gaps, or None without the recording."""

    def read(self, clock: Clock) -> Annotations | None:
        labelling = labelling_of(self.item.options)
        if self.sheet is None:
            return self.known or annotations_in(self.item.path, Target(self.item.path, None, clock, labelling))
        groups = listed_in(self.sheet)
        rows = sorted(row for listed in self.listed for row in groups[listed])
        return annotations_from(marks_in_table(self.sheet, rows, clock, labelling))

    def lists(self, result: Input) -> bool:
        """Say whether these are a sheet's rows for the result's recording."""
        return bool(self.sheet and set(listed_as(self.sheet, result.origin, result.subject)) & set(self.listed))

    def listed_recording(self, folders: Sequence[Path]) -> Path | None:
        """Find the recording that a sheet's rows are about, below the sheet or below these folders."""
        for folder in [self.sheet.path.absolute().parent, *folders] if self.sheet else ():
            for file in recordings_meant(self.listed[0], folder):
                with collect_warnings():
                    if self.sheet and set(listed_as(self.sheet, file, None)) & set(self.listed):
                        return file
        return None


def find_references(
    ref: Path, options: ReadOptions, failed: Callable[[str], None], results: Sequence[Input] = ()
) -> list[Reference]:
    """Find the references in `ref`, a file or a folder.

    A review may lie beside one of the `results`, and where `ref` holds a reviewed result, it stands for that.
    """
    items, unread = collect([ref], options, _choose, "reference annotations", follow=False)
    problems = [item.error for item in unread]
    reviewed = {located(result.path): result for result in results if _has_review(result)}
    known = {located(item.path): item for item in items}
    items = [replace(item, via=reviewed[at].via) if at in reviewed else item for at, item in known.items()]
    held = [result for at, result in reviewed.items() if at not in known and _lies_in(result, ref)]
    if held:
        if not items:  # then the only problem was that `ref` holds no annotations
            problems = []
        items = [item for item in items if not is_detection(item.path)] + held
    references = []
    for item in items:
        try:
            references += _references_in(item, is_named=ref.is_file())
        except (EegtoolError, OSError) as error:
            problems.append(describe(error, item))
    if not references:
        raise EegtoolError(problems[0] if problems else f"{ref}: there are no reference annotations here.")
    for problem in problems:
        failed(problem)
    return references


def _has_review(result: Input) -> bool:
    try:
        return bool(ReviewStore(result).stored())
    except (EegtoolError, OSError):  # reading its labels says what is wrong
        return True


def _lies_in(result: Input, ref: Path) -> bool:
    return any(ref.resolve() in (path.resolve(), *path.resolve().parents) for path in result.via)


def _choose(files: list[Path]) -> list[Path]:
    """Choose the recordings, which find their own tables, and the tables that belong to none of them."""
    recordings = recordings_among([file for file in files if not file.name.endswith(RESULTS)])
    described = {_recording_named_by(file) for file in recordings}
    inherited = {file for recording in recordings for file in bids.inherited(recording, "events.tsv")}
    tables: dict[Path, Path] = {}
    for file in files:
        stands_alone = _recording_named_by(file) not in described and file.absolute() not in inherited
        if stands_alone and _is_table(file, sheets_too=not recordings) and not is_detection(file):
            tables.setdefault(_recording_named_by(file), file)
    return recordings + list(tables.values())


def _recording_named_by(file: Path) -> Path:
    return file.with_name(recording_named_by(file))


def _is_table(path: Path, sheets_too: bool) -> bool:
    name = path.name.lower()
    if name.endswith(("_events.tsv", ".tse", ".tse_bi", ".csv_bi", *NOTES_ENDINGS)):
        return True
    ours = name.endswith(("_scores.tsv", "_quality.tsv", "_features.tsv"))
    header = peek_header(path) if name.endswith(TABLE_ENDINGS) and not ours else None
    return header is not None and (sheets_too or not header.is_of_a_sheet)


def _references_in(item: Input, is_named: bool) -> list[Reference]:
    path = item.path
    if is_detection(path):
        raise EegtoolError(f"{path}: this is a detector's own output, and no reference.")
    if not is_recording(path) and (_is_table(path, sheets_too=True) or not _is_signal(item)):
        if what := output_in(path, labelling_of(item.options)):
            if is_named:
                raise EegtoolError(f"{path}: this is {what}, and no reference.")
            warn_about(path, f"this is {what}, and is not taken for a reference.")
            return []
        item = replace(item, name=item.name.with_name(_recording_named_by(Path(item.name.name + ".x")).name))
        table = None if path.suffix.lower() == ".edf" else table_at(path)
        return _in_sheet(item, table) if table and is_about_many(table) else [Reference(item)]
    try:
        with collect_warnings():  # about the signal, which is not read here
            recording = item.open()
    except EegtoolError:  # a recording that no detector could read still has seizures to miss
        annotations = find_without_recording(Target(path, item.subject, labelling=labelling_of(item.options)))
        return [Reference(item, annotations)] if annotations else []
    annotations = find_annotations(recording, item)
    return [Reference(item, annotations, start=recording.start, gaps=recording.gaps)] if annotations else []


def _is_signal(item: Input) -> bool:
    """Say whether a file of text is a recording. A column of times may give its rate."""
    return item.options.rate is not None or holds_signal(item.path)


def _in_sheet(item: Input, sheet: Table) -> list[Reference]:
    alike: dict[tuple[str, str], list[Listed]] = {}
    for listed in listed_in(sheet):
        alike.setdefault((str(_file_of(listed)).casefold(), listed.subject.casefold()), []).append(listed)
    references = []
    for spellings in alike.values():
        name = _file_of(spellings[0])
        subject = spellings[0].subject or subject_of(item.path.parent / name, item.options.subject_pattern)
        references.append(Reference(replace(item, name=name, subject=subject), None, sheet, tuple(spellings)))
    return references


def _file_of(listed: Listed) -> PurePosixPath:
    path = PurePosixPath(PureWindowsPath(listed.file or listed.subject or "unnamed").as_posix())
    return path.parent / (stem_of(path) if is_recording(Path(path.name)) else path.name)

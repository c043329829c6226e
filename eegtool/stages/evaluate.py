"""Pair results with their references."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from eegtool._errors import EegtoolError, collect_warnings, count, describe, listing, warn
from eegtool.events.finding import find_events
from eegtool.events.scoring import Case
from eegtool.io.annotations.search import TABLE_ENDINGS, find_annotations, is_detection
from eegtool.io.annotations.table import has_events_header, read_table
from eegtool.io.annotations.types import Annotations
from eegtool.io.inputs import RESULTS, Input, collect, is_recording, recordings_among
from eegtool.io.names import stem_of
from eegtool.io.recordings.opening import ReadOptions
from eegtool.io.results.records import read_record
from eegtool.stages.saved import events_file, read_saved


@dataclass(frozen=True, eq=False)
class _Reference:
    item: Input
    annotations: Annotations


def pair_cases(results: Sequence[Input], ref: Path, options: ReadOptions, failed: Callable[[str], None]) -> list[Case]:
    """A case for each reference. One with no result counts as missed, and a result with no reference fails."""
    references = _references(ref, options, failed)
    by_stem = defaultdict(list)
    for reference in references:
        for stem in {reference.item.name.name, stem_of(reference.item.origin)}:
            by_stem[stem].append(reference)
    cases: dict[_Reference, Case] = {}
    for result in results:
        given = result.via[-1] if result.via else result.path
        try:
            candidates = by_stem[result.name.name] or by_stem[stem_of(result.origin)]
            alone = ref.is_file() and len(results) == 1
            reference = references[0] if alone else _best_match(result, given, candidates, ref)
            if reference in cases:
                raise EegtoolError(f"{given}: {reference.annotations.source} has another result already.")
            cases[reference] = _case(reference, given)
        except (EegtoolError, OSError) as error:
            failed(describe(error, given))
    if not cases:
        raise EegtoolError(f"{ref}: none of the results could be scored against it.")
    if missed := [reference for reference in references if reference not in cases]:
        names = listing((reference.item.name for reference in missed), len(missed))
        warn(f"{count(len(missed), 'reference')} with no result, counted as missed: {names}.")
    return [cases.get(reference) or _case(reference, None) for reference in references]


def _references(ref: Path, options: ReadOptions, failed: Callable[[str], None]) -> list[_Reference]:
    def choose(files: list[Path]) -> list[Path]:
        recordings = recordings_among([file for file in files if not file.name.endswith(RESULTS)])
        described = {file.with_name(stem_of(file)) for file in recordings}
        tables: dict[Path, Path] = {}
        for file in files:
            if file.with_name(stem_of(file)) not in described and _is_table(file) and not is_detection(file):
                tables.setdefault(file.with_name(stem_of(file)), file)
        return recordings + list(tables.values())

    items, problems = collect([ref], options, choose, "reference annotations", follow=False)
    references = []
    for item in items:
        try:
            if annotations := _annotations(item):
                references.append(_Reference(item, annotations))
        except (EegtoolError, OSError) as error:
            problems.append(describe(error, item))
    if not references:
        raise EegtoolError(problems[0] if problems else f"{ref}: there are no reference annotations here.")
    for problem in problems:
        failed(problem)
    return references


def _is_table(path: Path) -> bool:
    if path.name.endswith("_events.tsv") or path.suffix.lower() in (".tse", ".tse_bi", ".csv_bi"):
        return True
    ours = path.name.endswith(("_scores.tsv", "_quality.tsv", "_features.tsv", "_annotations.txt"))
    timed = path.name.lower().endswith(TABLE_ENDINGS) and not ours and has_events_header(path)
    return timed and not has_events_header(path, with_file=True)


def _annotations(item: Input) -> Annotations | None:
    if is_detection(item.path):
        raise EegtoolError(f"{item.path}: this is a detector's own output, and no reference.")
    if not is_recording(item.path) and (_is_table(item.path) or item.options.rate is None):
        return read_table(item.path)
    try:
        with collect_warnings():  # about the signal, which is not read here
            recording = item.open()
    except EegtoolError:  # a recording that no detector could read still has seizures to miss
        table = item.path.with_name(f"{stem_of(item.path)}_events.tsv")
        return read_table(table) if table.exists() and not is_detection(table) else None
    return find_annotations(recording)


def _best_match(result: Input, given: Path, candidates: list[_Reference], ref: Path) -> _Reference:
    def closeness(reference: _Reference) -> int:
        if {reference.item.path.resolve(), reference.item.origin.resolve()} & {
            result.path.resolve(),
            result.origin.resolve(),
        }:
            return 1000
        folders = zip(reference.item.path.absolute().parent.parts[::-1], given.absolute().parent.parts[::-1])
        return [*(a == b for a, b in folders), False].index(False)

    ranked = sorted(candidates, key=closeness, reverse=True)
    if not ranked:
        raise EegtoolError(f"{given}: {ref} has no reference for it, so it is not scored.")
    if len(ranked) > 1 and closeness(ranked[0]) == closeness(ranked[1]):
        raise EegtoolError(f"{given}: both {ranked[0].item} and {ranked[1].item} could be its reference.")
    return ranked[0]


def _case(reference: _Reference, given: Path | None) -> Case:
    item, truth = reference.item, reference.annotations
    name, subject = str(item.name), "unknown" if item.subject is None else item.subject
    last = max((event.end for event in truth.seizures), default=0.0)
    if given is None:
        return Case(name, subject, truth.duration or last, truth.seizures, [])
    if is_recording(given) or (given.suffix.lower() == ".npz" and read_record(given)):
        raise EegtoolError(f"{given}: this is not an events file. Give the paths that `eegtool detect -o DIR` prints.")
    saved = read_saved(given)
    duration = truth.duration or saved.duration or (saved.scores and float(saved.scores.end[-1]))
    if not duration:
        raise EegtoolError(f"{given}: neither it nor its reference states the recording's length (recordingDuration).")
    if saved.duration and abs(saved.duration - duration) > 1.5:
        warn(f"{given}: it covers {saved.duration:g} s, and its reference {duration:g} s, which is used.")
    found = saved.events
    if saved.scores and not events_file(given).exists():
        found = tuple(find_events(saved.scores, saved.settings))
    return Case(name, subject, duration, truth.seizures, found, saved.scores, saved.settings)

"""Pair results with their references."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import takewhile
from pathlib import Path

from eegtool._clock import length
from eegtool._errors import EegtoolError, collect_warnings, count, describe, listing, warn, warn_about
from eegtool._spans import seconds_in
from eegtool.events.from_scores import find_events
from eegtool.events.scoring import Case, gaps_in, leaving_out
from eegtool.io.annotations.search import target_of, warn_of_overrun, warn_of_undecided
from eegtool.io.annotations.times import Clock
from eegtool.io.inputs import Input
from eegtool.io.names import folded, located, stem_of
from eegtool.io.recordings.formats import is_recording
from eegtool.io.recordings.opening import ReadOptions
from eegtool.io.results.records import read_record
from eegtool.review.decisions.labels import is_from_review
from eegtool.stages.shared.references import Reference, find_references
from eegtool.stages.shared.saved import Saved, events_file, read_saved
from eegtool.stays.patient import patients_of

_NOTABLE = 0.05
"""The share of the hours from which unjudged time is spoken of."""


def pair_cases(results: Sequence[Input], ref: Path, options: ReadOptions, failed: Callable[[str], None]) -> list[Case]:
    """A case for each reference. One with no result counts as missed, and a result with no reference fails."""
    references = find_references(ref, options, failed, results)
    by_stem = by_their_stems(references)
    alone = ref.is_file() and len(results) == 1 and references[0].sheet is None
    is_a_review = any(reference.known and is_from_review(reference.known) for reference in references)
    cases: dict[Reference, Case] = {}
    unreviewed = []
    for result in results:
        given = file_of(result)
        try:
            named = named_like(result, by_stem)
            if not named and any(reference.sheet for reference in references):  # it may list subjects, and no files
                named = by_stem[folded(result.subject or "")]
            candidates = [reference for reference in named if reference.sheet is None or reference.lists(result)]
            if is_a_review and not alone:
                # Another patient's reviewed file may have the same name.
                candidates = [each for each in candidates if not _is_anothers_review(each, result, results)]
                if not candidates:
                    unreviewed.append(result.name)
                    continue
            reference = references[0] if alone else best_match(result, given, candidates, ref)
            if reference in cases:
                raise EegtoolError(f"{given}: {reference.item} has another result already.")
            cases[reference] = case_of(reference, result, given)
        except (EegtoolError, OSError) as error:
            failed(describe(error, given))
    if unreviewed:
        warn(f"{count(len(unreviewed), 'recording')} not yet reviewed, and so not evaluated: {listing(unreviewed, 6)}.")
    if not cases:
        raise EegtoolError(f"{ref}: none of the results could be evaluated against it.")
    left = [reference for reference in references if reference not in cases]
    if only_listed := [reference.item.name for reference in left if reference.sheet]:
        warn_about(ref, f"it also lists {listing(only_listed)}, which have no result and are not evaluated.")
    missed = _missed([reference for reference in left if not reference.sheet], failed)
    if missed:
        names = listing((case.name for case in missed.values()), len(missed))
        warn(f"{count(len(missed), 'reference')} with no result, counted as missed: {names}.")
    in_order = [case for reference in references if (case := cases.get(reference) or missed.get(reference))]
    _warn_of_hours(in_order)
    return in_order


def file_of(result: Input) -> Path:
    """Its events or scores."""
    return result.via[-1] if result.via else result.path


def by_their_stems(references: Sequence[Reference]) -> dict[str, list[Reference]]:
    by_stem = defaultdict(list)
    for reference in references:
        for stem in {reference.item.name.name, stem_of(reference.item.origin)}:
            by_stem[folded(stem)].append(reference)
    return by_stem


def named_like(result: Input, by_stem: dict[str, list[Reference]]) -> list[Reference]:
    return by_stem[folded(result.name.name)] or by_stem[folded(stem_of(result.origin))]


def _is_anothers_review(reference: Reference, result: Input, results: Sequence[Input]) -> bool:
    own = _files_of(reference.item)
    if not (reference.known and is_from_review(reference.known)) or own & _files_of(result):
        return False
    return any(own & _files_of(other) for other in results if other.name.name == result.name.name)


def _warn_of_hours(cases: Sequence[Case]) -> None:
    if overlapping := [case.name for patient in patients_of(cases) for case in patient.stay.overlapping()]:
        warn(f"These recordings overlap, and what they share counts once: {listing(overlapping, 4)}.")
    unjudged = sum(float(case.scores.duration.sum()) - case.scores.judged for case in cases if case.scores)
    if unjudged > _NOTABLE * sum(seconds_in(case.recorded) for case in cases):
        warn(f"{length(unjudged)} had no usable signal and could raise no false alarm, but count among the hours.")


def best_match(result: Input, given: Path, candidates: list[Reference], ref: Path) -> Reference:
    def closeness(reference: Reference) -> float:
        """The folders that the two end in alike, unless they are of the very same recording."""
        if _files_of(reference.item) & _files_of(result):
            return math.inf
        folders = zip(reference.item.path.absolute().parent.parts[::-1], given.absolute().parent.parts[::-1])
        alike = takewhile(lambda pair: pair[0] == pair[1], folders)
        return len(list(alike))

    ranked = sorted(candidates, key=closeness, reverse=True)
    if not ranked:
        raise EegtoolError(f"{given}: {ref} has no reference for it, so it is not evaluated.")
    if len(ranked) > 1 and closeness(ranked[0]) == closeness(ranked[1]):
        raise EegtoolError(f"{given}: both {ranked[0].item} and {ranked[1].item} could be its reference.")
    return ranked[0]


def _files_of(item: Input) -> set[Path]:
    return {located(item.path), located(item.origin)}


def _missed(references: list[Reference], failed: Callable[[str], None]) -> dict[Reference, Case]:
    cases = {}
    for reference in references:
        try:
            if truth := reference.read(Clock()):
                duration = truth.duration or max((event.end for event in truth.seizures), default=0.0)
                cases[reference] = _placed(
                    Case(*_names(reference), duration, truth.seizures, []), reference, truth.start
                )
        except (EegtoolError, OSError) as error:
            failed(describe(error, reference.item))
    return cases


def _names(reference: Reference) -> tuple[str, str]:
    return str(reference.item.name), "unknown" if reference.item.subject is None else reference.item.subject


def case_of(reference: Reference, result: Input, given: Path) -> Case:
    if is_recording(given) or (given.suffix.lower() == ".npz" and read_record(given)):
        raise EegtoolError(f"{given}: this is not an events file. Give the paths that `eegtool detect -o DIR` prints.")
    saved = read_saved(given)
    truth = reference.known or reference.read(_clock_of(result, saved))
    if truth is None:
        raise EegtoolError(f"{given}: {reference.item} leaves its recording unlabelled, so it is not evaluated.")
    duration = truth.duration or saved.duration or (saved.scores and float(saved.scores.end[-1]))
    if not duration:
        raise EegtoolError(f"{given}: neither it nor its reference states the recording's length (recordingDuration).")
    if not reference.known:
        warn_of_overrun(truth, result.origin, duration)
    if saved.duration and int(saved.duration + 1e-6) != int(duration + 1e-6):
        warn_about(
            given,
            f"it covers {saved.duration:g} s, and its reference {duration:g} s, which is used. "
            "SzCORE's own scorer would discard this result.",
            kind="two lengths",
        )
    found = saved.events
    if saved.scores and not events_file(given).exists():
        found = tuple(find_events(saved.scores, saved.settings))
    warn_of_undecided(truth)
    case = Case(*_names(reference), duration, truth.seizures, found, saved.scores, saved.settings)
    return leaving_out(_placed(case, reference, saved.start or truth.start), truth.undecided)


def _placed(case: Case, reference: Reference, start: datetime | None) -> Case:
    """With its start and its gaps, from the recording if that is at hand."""
    gaps = gaps_in(case.scores) if reference.gaps is None else reference.gaps
    return replace(case, start=None if reference.item.subject is None else reference.start or start, gaps=gaps)


def _clock_of(result: Input, saved: Saved) -> Clock:
    """The recording's own, as if the table lay beside it. Without the recording, what its result says."""
    if is_recording(result.path):
        with collect_warnings(), suppress(EegtoolError, OSError):
            return target_of(result.open(), result.subject, result.options).clock
    return Clock(saved.start, saved.duration)

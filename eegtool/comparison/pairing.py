"""Pair results with their references."""

import filecmp
import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import takewhile
from pathlib import Path

from eegtool._clock import length
from eegtool._errors import EegtoolError, collect_warnings, count, describe, listing, warn, warn_about
from eegtool._spans import Span, seconds_in, spans_of, without
from eegtool._types import Event
from eegtool.comparison.references import Reference, find_references
from eegtool.events.scoring import Case, gaps_in, leaving_out, stays_of_cases
from eegtool.io.annotations.beside import recording_named_by
from eegtool.io.annotations.search import target_of, warn_of_overrun, warn_of_undecided
from eegtool.io.annotations.times import Clock
from eegtool.io.inputs import Input
from eegtool.io.names import folded, located, person_of, stem_of
from eegtool.io.recordings.formats import is_recording
from eegtool.io.recordings.opening import ReadOptions, open_recording
from eegtool.io.results.sidecar import read_sidecar
from eegtool.models.choice import among, people_seen
from eegtool.models.model import load_model
from eegtool.results.loading import events_file, read_current, warn_if_mixed
from eegtool.results.result import RecordingResult
from eegtool.reviews.labels import is_from_review
from eegtool.signal.reading import long_silences
from eegtool.stays.stay import overlapping

_NOTABLE = 0.05
"""The share of the hours from which unjudged time is spoken of."""
_PADDING = 60.0
"""Seconds past a recording's end, to which a detector's last window may reach."""


def pair_cases(results: Sequence[Input], ref: Path, options: ReadOptions, failed: Callable[[str], None]) -> list[Case]:
    """Make a case of each reference. One with no result counts as missed, and a result with no reference fails."""
    references = find_references(ref, options, failed, results)
    by_stem = by_their_stems(references)
    alone = ref.is_file() and len(results) == 1 and references[0].sheet is None
    is_a_review = any(reference.known and is_from_review(reference.known) for reference in references)
    cases: dict[Reference, Case] = {}
    evaluated = []
    unreviewed = []
    for result in results:
        given = result.given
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
            saved = read_events(result)
            cases[reference] = case_of(reference, saved)
            evaluated.append(replace(saved, source=None))
        except (EegtoolError, OSError) as error:
            failed(describe(error, given))
    if unreviewed:
        warn(f"{count(len(unreviewed), 'recording')} not yet reviewed, and so not evaluated: {listing(unreviewed, 6)}.")
    if not cases:
        raise EegtoolError(f"{ref}: none of the results could be evaluated against it.")
    left = [reference for reference in references if reference not in cases]
    missed = _missed(left, _folder_of([saved.recording for saved in evaluated]), failed)
    if missed:
        names = listing((case.name for case in missed.values()), len(missed))
        warn(f"{count(len(missed), 'reference')} with no result, counted as missed: {names}.")
    in_order = [case for reference in references if (case := cases.get(reference) or missed.get(reference))]
    _warn_of_hours(list(cases.values()))
    warn_if_mixed(evaluated)
    _warn_of_training(evaluated)
    return in_order


def by_their_stems(references: Sequence[Reference]) -> dict[str, list[Reference]]:
    by_stem = defaultdict(list)
    for reference in references:
        for stem in {reference.item.name.name, stem_of(reference.item.origin)}:
            by_stem[folded(stem)].append(reference)
    return by_stem


def named_like(result: Input, by_stem: dict[str, list[Reference]]) -> list[Reference]:
    stems = result.name.name, stem_of(result.origin), recording_named_by(result.path)
    return next((by_stem[folded(stem)] for stem in stems if by_stem[folded(stem)]), [])


def _is_anothers_review(reference: Reference, result: Input, results: Sequence[Input]) -> bool:
    own = _files_of(reference.item)
    if not (reference.known and is_from_review(reference.known)) or own & _files_of(result):
        return False
    return any(own & _files_of(other) for other in results if other.name.name == result.name.name)


def _warn_of_hours(cases: Sequence[Case]) -> None:
    if shared := [case_of[each.path].name for stay, case_of in stays_of_cases(cases) for each in overlapping(stay)]:
        warn(f"These recordings overlap, and what they share counts once: {listing(shared, 4)}.")
    recorded = sum(seconds_in(case.recorded) for case in cases)
    unjudged = sum(case.seconds_without_signal for case in cases)
    if unjudged > _NOTABLE * recorded:
        warn(f"{length(unjudged)} had no usable signal. Only the `szcore` group counts that among the hours.")


def _warn_of_training(results: Sequence[RecordingResult]) -> None:
    if known := _seen_among([(each.model, each.recording) for each in results]):
        warn(f"The model was trained on {len(known)} of these people, which flatters it: {listing(known, 6)}.")


def people_behind(results: Sequence[Input]) -> frozenset[str] | None:
    """Give those people whom their model had seen, if these are eegtool's own results and it is still at hand."""
    sidecars = (read_sidecar(events_file(result.given)) for result in results)
    models = [sidecar.details.get("model") if sidecar else None for sidecar in sidecars]
    if any(_people_seen_by(name) is None for name in set(models)):
        return None
    return frozenset(_seen_among(zip(models, results)))


def _seen_among(judged: Iterable[tuple[str | None, Input]]) -> list[str]:
    """List the people who were judged by a model that had seen them. In a study, each fold has its own."""
    people = defaultdict(set)
    for model, item in judged:
        people[model].add(person_of(item.patient))
    return sorted({person for model, own in people.items() for person in among(_people_seen_by(model) or (), own)})


def _people_seen_by(name: str | None) -> set[str] | None:
    """Give those whom a model has seen, or None if that is not known. One that needs no training has seen nobody."""
    with suppress(EegtoolError, OSError):
        if name:
            model = load_model(name)
            return people_seen(model) or (None if model.training else set())
    return None


def best_match(result: Input, given: Path, candidates: list[Reference], ref: Path) -> Reference:
    def closeness(reference: Reference) -> float:
        """Count the folders that the two end in alike, unless they are of the very same recording."""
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


def _folder_of(results: Sequence[Input]) -> list[Path]:
    """Give the folder that holds all the recordings, if they are at hand and it is not one of the system's own."""
    with suppress(ValueError):
        common = Path(os.path.commonpath([item.origin.parent for item in results if is_recording(item.origin)]))
        return [common] if len(common.parts) > 2 else []
    return []


def _missed(references: list[Reference], folders: list[Path], failed: Callable[[str], None]) -> dict[Reference, Case]:
    """Make a case of each reference that has no result. A sheet may list more than has been downloaded or shared."""
    recordings = {reference: reference.listed_recording(folders) for reference in references}
    if absent := [each.item.name for each in references if each.sheet and not recordings[each]]:
        text = f"it also lists {listing(absent)}, which have no result and no recording here, and are not evaluated."
        warn_about(next(each.sheet.path for each in references if each.sheet), text)
    cases = {}
    for reference, recording in recordings.items():
        if reference.sheet and recording is None:
            continue
        try:
            clock = _clock_at(recording, reference.item.options) or Clock()
            if truth := reference.read(clock):
                duration = truth.duration or clock.duration or max((event.end for event in truth.seizures), default=0.0)
                case = Case(*_names(reference), duration, truth.seizures, [], unjudged=[(0.0, duration)])
                cases[reference] = _placed(case, reference, clock.start or truth.start)
        except (EegtoolError, OSError) as error:
            failed(describe(error, reference.item))
    return cases


def _names(reference: Reference) -> tuple[str, str]:
    return str(reference.item.name), reference.item.patient


def read_events(item: Input) -> RecordingResult:
    given = item.given
    if is_recording(given) or (given.suffix.lower() == ".npz" and read_sidecar(given)):
        raise EegtoolError(f"{given}: this is not an events file. Give the paths that `eegtool detect -o DIR` prints.")
    return read_current(item, given)


def case_of(reference: Reference, saved: RecordingResult) -> Case:
    result = saved.recording
    given = result.given
    stated = result.duration
    _check_not_itself(reference.known.source if reference.known else reference.item.path, given, saved)
    truth = reference.known or reference.read(_clock_of(result))
    if truth is None:
        raise EegtoolError(f"{given}: {reference.item} leaves its recording unlabelled, so it is not evaluated.")
    duration = truth.duration or saved.duration
    if not duration:
        raise EegtoolError(f"{given}: neither it nor its reference states the recording's length (recordingDuration).")
    if not reference.known:
        warn_of_overrun(truth, result.origin, duration)
    has_other_length = bool(stated) and int(stated + 1e-6) != int(duration + 1e-6)
    if has_other_length:
        warn_about(
            given,
            f"it covers {stated:g} s, and its reference {duration:g} s, which is used. "
            "SzCORE's own scorer would discard this result, and so does the `szcore` group.",
            kind="two lengths",
        )
    found = saved.events
    _check_within(found, max(duration, stated), given)
    warn_of_undecided(truth)
    case = Case(*_names(reference), duration, truth.seizures, found, saved.scores, saved.settings)
    case = replace(case, has_other_length=has_other_length, model=saved.model or "")
    if saved.scores is None:
        uncovered = [(min(stated, duration), duration)] if has_other_length else []
        case = replace(case, unjudged=[*without(_without_signal(reference), spans_of(found)), *uncovered])
    return leaving_out(_placed(case, reference, result.start or truth.start), truth.undecided)


def _check_not_itself(labels: Path, given: Path, saved: RecordingResult) -> None:
    """Warn of labels that are the result. A reader's download has the same bytes if every event was at 1.00."""
    if not labels.is_file():
        return
    if given.samefile(labels):
        warn_about(given, "these are the recording's own labels, and no detector's events.")
    elif saved.model and saved.events and filecmp.cmp(labels, given, shallow=False):
        text = "it is the same as the result that it is to measure. Unless a reader accepted it, move it away."
        warn_about(labels, text)


def _check_within(found: Sequence[Event], end: float, given: Path) -> None:
    beyond = [event.onset for event in found if event.onset >= end]
    if not beyond:
        return
    text = f"an event at {beyond[-1]:.10g} s lies after the end of its recording ({end:g} s)."
    if beyond[-1] > end + _PADDING:
        raise EegtoolError(f"{given}: {text} Give its times in seconds, or name their unit, as in `onset (ms)`.")
    warn_about(given, f"{text} It is left out.", kind="events overrun")


def _without_signal(reference: Reference) -> list[Span]:
    """Find where the amplifier was off, since events alone do not say where their detector had nothing to judge."""
    if reference.gaps is not None:
        with collect_warnings(), suppress(EegtoolError, OSError):
            return long_silences(reference.item.open())
    return []


def _placed(case: Case, reference: Reference, start: datetime | None) -> Case:
    """Give a case its start and its gaps, from the recording if that is at hand."""
    gaps = gaps_in(case.scores) if reference.gaps is None else reference.gaps
    return replace(case, start=None if reference.item.subject is None else reference.start or start, gaps=gaps)


def _clock_of(result: Input) -> Clock:
    """Give the recording's own clock, as if the table lay beside it, or else the one that its result states."""
    return _clock_at(result.path, result.options) or Clock(result.start, result.duration or None)


def _clock_at(path: Path | None, options: ReadOptions) -> Clock | None:
    if path and is_recording(path):
        with collect_warnings(), suppress(EegtoolError, OSError):
            return target_of(open_recording(path, options), None, options).clock
    return None

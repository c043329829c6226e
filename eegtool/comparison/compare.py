"""A whole `compare` run: label the recordings, score each entry on them, and sum up."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, count, listing, warn
from eegtool._spans import seconds_in
from eegtool.comparison.cohort import Cohort
from eegtool.comparison.entries import (
    Entry,
    Failed,
    Labelled,
    Results,
    label,
    read_results,
    run_model,
    saved_results,
)
from eegtool.comparison.pairing import people_behind
from eegtool.events.metrics import ROC_AT, bootstrap, by_subject, onset_metrics, rocs_of, summarise, window_confusion
from eegtool.events.scoring import Case, tally_all, total
from eegtool.io.inputs import Input
from eegtool.io.names import person_of
from eegtool.models.choice import among, possible_aliases
from eegtool.reviews.labels import is_from_review
from eegtool.stays.parts import Part, joined
from eegtool.workers import Workers


def compare_entries(
    entries: Sequence[Entry],
    parts: Sequence[Part],
    only_unseen: bool,
    workers: Workers,
    failed: Failed,
    progress: Callable[[str, int, int], None],
) -> dict[str, Any]:
    """Make what `compare --json` prints. With `only_unseen`, nobody counts whom any entry was trained on."""
    entries = [_with_people(entry) for entry in entries]
    items = [part.own[0] for part in parts]
    seen = {person for entry in entries for person in entry.seen or ()} if only_unseen else set()
    left_out = among(seen, map(_person, items))
    unseen = [item for item in items if _person(item) not in left_out]
    if not unseen:
        raise EegtoolError(f"--unseen leaves nobody: the models were trained on {listing(left_out)}.")
    labelled = _labelled(unseen, workers, failed)
    compared = {each.case.name for each in labelled}
    others = [item for item in items if str(item.name) not in compared]
    wanted = joined(part for part in parts if str(part.own[0].name) in compared)

    def results_of(entry: Entry) -> Results:
        if isinstance(entry.source, Path):
            results = read_results(entry.source, labelled, others, failed)
        else:
            results = run_model(entry.source, labelled, wanted, workers, failed, partial(progress, entry.name))
        if results.refusals:
            reason = next(iter(results.refusals.values()))
            warn(f"{count(len(results.refusals), 'recording')} without a result from {entry.name}, such as {reason}")
        return results

    comparison = summed_up([each.case for each in labelled], ((e.name, e.seen, results_of(e)) for e in entries))
    reviewed = [each for each in labelled if each.reference.known and is_from_review(each.reference.known)]
    return comparison | {"reviewed_recordings": len(reviewed), "left_out": left_out}


def summed_up(blanks: Sequence[Case], entries: Iterable[tuple[str, Collection[str] | None, Results]]) -> dict[str, Any]:
    """Sum up each entry's results on the same labelled cases. Each comes with its name, and the people it has seen."""
    cohort = Cohort(blanks)
    rows = []
    first: dict[str, Case] | None = None
    for name, seen, results in entries:
        row = {"name": name} | _row(results, cohort) | _in_detail(cohort.with_missed(results.cases))
        row["trained_on"] = None if seen is None else among(seen, cohort.people)
        row["perhaps_trained_on"] = possible_aliases(seen or (), cohort.people)
        row["difference"] = None if first is None else cohort.differences(results.cases, first)
        rows.append(row)
        if first is None:
            first = {name: replace(case, scores=None) for name, case in results.cases.items()}
    return {
        "recordings": len(blanks),
        "reviewed_recordings": 0,
        "people": cohort.people,
        "people_with_seizures": int((cohort.whole.seizures > 0).sum()),
        "seizures": int(cohort.whole.seizures.sum()),
        "hours": float(cohort.whole.seconds.sum() / 3600),
        "left_out": [],
        "entries": rows,
    }


def as_one_entry(cases: Sequence[Case]) -> dict[str, Any]:
    """Sum up one detector's cases as an entry of a comparison. Their names need not differ."""
    named = {str(number): replace(case, name=str(number)) for number, case in enumerate(cases)}
    judged = {name: case for name, case in named.items() if case.judged}
    blanks = [replace(case, found=[]) for case in named.values()]
    return dict(summed_up(blanks, [("", (), Results(judged))])["entries"][0])


def _with_people(entry: Entry) -> Entry:
    if not isinstance(entry.source, Path):
        return entry
    return replace(entry, seen=people_behind(saved_results(entry.source)))


def _person(item: Input) -> str:
    return person_of(item.patient)


def _labelled(items: Sequence[Input], workers: Workers, failed: Failed) -> list[Labelled]:
    labelled = []
    unlabelled = []
    for item, outcome in zip(items, workers.run(label, items)):
        for message in outcome.warnings:
            warn(message)
        if outcome.error is not None:
            failed(outcome.error)
        elif outcome.value is None:
            unlabelled.append(item.name)
        else:
            labelled.append(outcome.value)
    if not labelled:
        raise EegtoolError(
            "None of the recordings has labels to compare against. Put each one's events beside it, or review it with "
            "`eegtool view`."
        )
    if unlabelled:
        warn(f"{count(len(unlabelled), 'recording')} without labels, and so left out: {listing(unlabelled, 6)}.")
    return labelled


def _row(results: Results, cohort: Cohort) -> dict[str, Any]:
    counts = cohort.counts(results.cases)
    hours = float(counts.seconds.sum() / 3600)
    counted = tally_all(replace(case, scores=None) for case in results.cases.values())
    errors = onset_metrics(counted)
    recorded = sum(seconds_in(case.recorded) for case in results.cases.values()) / 3600
    return {
        **cohort.figures(counts),
        "onset_error": errors["onset_error"],
        "end_error": errors["end_error"],
        "seconds_per_hour": results.seconds / recorded if results.seconds is not None and recorded else None,
        "counts": {
            "seizures": int(counts.seizures.sum()),
            "caught": int(counts.caught.sum()),
            "false_alarms": counted.event.false,
            "hours": hours,
            "hours_without_scores": sum(case.seconds_without_signal for case in results.cases.values()) / 3600,
            "seizures_refused": max(0, int(counts.seizures.sum()) - counted.onsets.seizures),
        },
        "refused": results.refusals,
        "curve": cohort.curve(results.cases),
    }


def _in_detail(cases: Sequence[Case]) -> dict[str, Any]:
    """Give all that `evaluate` would, with intervals, the windows' confusion and their ROC curve."""
    subjects = by_subject(cases)
    whole = total(list(subjects.values()))
    curves = [np.interp(ROC_AT, *curve) for curve in rocs_of(whole)]
    return {
        "metrics": summarise(subjects) | {"intervals": bootstrap(list(subjects.values()))},
        "confusion": window_confusion(whole).tolist(),
        "roc": np.mean(curves, axis=0).round(5).tolist() if curves else None,
    }

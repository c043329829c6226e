"""What is compared, and each entry's events in each labelled recording."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath

import numpy as np

from eegtool import _demo
from eegtool._defaults import DEFAULT_MODEL, FLOOR
from eegtool._errors import EegtoolError, UnsuitableError, UsageError, collect_warnings, describe, warn
from eegtool.comparison.pairing import best_match, by_their_stems, case_of, named_like, read_events
from eegtool.comparison.references import Reference
from eegtool.events.scoring import Case, leaving_out
from eegtool.io.annotations.search import warn_of_undecided
from eegtool.io.inputs import Input, collect
from eegtool.io.recordings.opening import ReadOptions, understand
from eegtool.io.recordings.recording import Channel, from_array
from eegtool.models.choice import Choice, people_seen
from eegtool.models.detector import has_weights
from eegtool.models.model import Model, is_untrained
from eegtool.models.registry import detectors
from eegtool.results.detecting import PartScorer
from eegtool.results.loading import events_among, warn_if_mixed
from eegtool.results.result import RecordingResult
from eegtool.reviews.labels import find_annotations
from eegtool.stays.parts import Part
from eegtool.workers import Workers


@dataclass(frozen=True)
class Entry:
    name: str
    source: Choice | Path
    """A model, or the file or folder of saved events."""
    seen: frozenset[str] | None = None
    """The people that it was trained on. None if that is not known."""


def entries_of(names: Sequence[str], options: Mapping[str, str]) -> list[Entry]:
    """Make the entries, and then the floor. With no names, they are the installed models that have weights."""
    names = list(dict.fromkeys(names or _with_weights()))
    entries = [_entry(name, options) for name in names]
    taken = {key for entry in entries if isinstance(entry.source, Choice) for key in entry.source.options}
    if unused := [key for key in options if key not in taken]:
        raise UsageError(f"--set {unused[0]}: no --model here both has that option and needs no training.")
    if FLOOR not in [entry.name for entry in entries]:
        entries.append(_entry(FLOOR, {}))
    return entries


def _with_weights() -> list[str]:
    names = [name for name, kind in detectors().items() if has_weights(kind)]
    return sorted(names, key=lambda name: (name != DEFAULT_MODEL, name))


def _entry(name: str, options: Mapping[str, str]) -> Entry:
    path = Path(name)
    if name not in detectors() and (path.is_dir() or path.suffix.lower() == ".tsv"):
        return Entry(name, path)
    if not is_untrained(name):
        choice = Choice(name)
        return Entry(name, choice, frozenset(people_seen(choice.load())) or None)
    known = Choice(name).load().detector.options
    own = {key: value for key, value in options.items() if key.replace("-", "_") in known}
    choice = Choice(name, options=own)
    choice.load()  # a wrong value shows now
    return Entry(" ".join([name, *(f"{key}={value}" for key, value in own.items())]), choice, frozenset())


Failed = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Labelled:
    """A recording with its reference seizures."""

    reference: Reference
    case: Case
    """With nothing found."""


@dataclass
class Results:
    cases: dict[str, Case] = field(default_factory=dict)
    """By the recording's name, for those that the entry scored."""
    refusals: dict[str, str] = field(default_factory=dict)
    """Why it did not score the others."""
    seconds: float | None = None
    """Of processor time, if it was run here."""


def label(item: Input) -> Labelled | None:
    """Find a recording's reference seizures. It gives None for one that is unlabelled."""
    recording = item.open()
    truth = find_annotations(recording, item)
    if truth is None:
        return None
    warn_of_undecided(truth)
    start = recording.start if item.subject else None
    case = Case(str(item.name), item.patient, recording.duration, truth.seizures, [])
    case = replace(case, start=start, gaps=recording.gaps, undecided=truth.undecided)
    return Labelled(
        Reference(item, replace(truth, duration=recording.duration), start=start, gaps=recording.gaps), case
    )


def run_model(
    choice: Choice,
    labelled: Sequence[Labelled],
    parts: Sequence[Part],
    workers: Workers,
    failed: Failed,
    progress: Callable[[int, int], None],
) -> Results:
    """Run a model as `detect` would, with each patient's consecutive files as one."""
    outcomes = workers.run_parts(partial(_timing, choice), parts, [each.reference.item for each in labelled])
    results = Results()
    total = 0.0
    for done, (each, outcome) in enumerate(zip(labelled, outcomes), 1):
        for message in outcome.warnings:
            warn(message)
        if outcome.error is not None:
            failed(outcome.error)
        found, seconds = outcome.value or (str(outcome.error), 0.0)
        if isinstance(found, str):
            results.refusals[each.case.name] = found
        else:
            case = replace(each.case, found=found.events, scores=found.scores, settings=found.settings)
            results.cases[each.case.name] = leaving_out(case, case.undecided)
        total += seconds
        progress(done, len(labelled))
    return replace(results, seconds=total)


def _timing(choice: Choice, part: Part) -> Callable[[Input], tuple[RecordingResult | str, float]]:
    """Make the job that gives a recording's result or the model's refusal, and the processor time that it took."""
    _warm_up(choice.load())
    scorer = PartScorer(part, choice, warns_of_unjudged=False)

    def job(item: Input) -> tuple[RecordingResult | str, float]:
        began = time.process_time()
        try:
            found = scorer.result(item)
        except UnsuitableError as error:
            return str(error), time.process_time() - began
        scores = found.scores and replace(found.scores, by_channel=None, by_type=None)
        return replace(found, source=scores), time.process_time() - began

    return job


@lru_cache(1)
def _warm_up(model: Model) -> None:
    """Load the libraries and networks. That is no part of a model's speed, and the first entry would pay for all."""
    signal = np.hstack(list(_demo.synthetic_blocks(90, [replace(_demo.SEIZURE, onset=40.0)])))
    channels = [Channel(name, _demo.RATE) for name in _demo.ELECTRODES]
    path = Path("synthetic")
    item = Input(
        path,
        PurePosixPath(path),
        None,
        path,
        opened=understand(from_array(path, "array", signal, channels), ReadOptions()),
    )
    with collect_warnings(), suppress(Exception):
        PartScorer(Part((item,)), model).result(item)


def saved_results(path: Path) -> list[Input]:
    found, problems = collect([path], choose=events_among, wanted="files named *_events.tsv")
    if problems:
        raise EegtoolError(problems[0].error)
    return found


def read_results(path: Path, labelled: Sequence[Labelled], others: Sequence[Input], failed: Failed) -> Results:
    """Read saved events. A result of the `others`, which are not compared, must not pass for a namesake's."""
    wanted = {each.reference: each.case.name for each in labelled}
    by_stem = by_their_stems([*wanted, *map(Reference, others)])
    saved = saved_results(path)
    is_the_only_pair = path.is_file() and len(labelled) == 1 and not others
    results = Results()
    read = []
    for result in saved:
        given = result.given
        candidates = list(wanted) if is_the_only_pair else named_like(result, by_stem)
        try:
            reference = best_match(result, given, candidates, path) if candidates else None
            if reference is None or reference not in wanted:
                continue
            if wanted[reference] in results.cases:
                raise EegtoolError(f"{given}: {reference.item} has another result in {path} already.")
            if reference.known and given.samefile(reference.known.source):
                raise EegtoolError(f"{given}: these are the recording's own labels, and no detector's events.")
            found = read_events(result)
            results.cases[wanted[reference]] = case_of(reference, found)
            read.append(replace(found, source=None))
        except (EegtoolError, OSError) as error:
            failed(describe(error, given))
    if not results.cases:
        raise EegtoolError(f"{path}: it has no events for these recordings. Those of x.edf are named x_events.tsv.")
    warn_if_mixed(read)
    results.refusals = {
        name: f"{name}: {path} has no result for it." for name in wanted.values() if name not in results.cases
    }
    return results

"""Split a corpus so that nothing on one side tells about the other, and score what is held out as `detect` would."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import cycle, pairwise

import numpy as np

from eegtool._errors import EegtoolError, UnsuitableError, collect_warnings, count, listing, warn
from eegtool._types import Event, Scores
from eegtool.events.scoring import Case, gaps_in, leaving_out
from eegtool.events.tuning import with_events
from eegtool.models.model import Model
from eegtool.results.detecting import PartScorer
from eegtool.stays.parts import joined
from eegtool.stays.stay import events_within
from eegtool.training.corpus import CorpusRecording

Split = tuple[list[CorpusRecording], list[CorpusRecording]]
"""What is trained on, and what is held out."""


def seizures_in(entries: Sequence[CorpusRecording]) -> int:
    return sum(entry.new_seizures for entry in entries)


def hold_out(
    entries: Sequence[CorpusRecording], share: float, seed: int
) -> tuple[list[CorpusRecording], list[CorpusRecording], str]:
    """Split off validation data, and say how: by patient, by recording, or by the only patient's last seizure."""
    patients = {entry.person for entry in entries if entry.own_seizures}
    if seizures_in(entries) < 2:
        raise EegtoolError(
            f"Training needs at least 2 seizures, one to learn from and one to validate on, and the input has "
            f"{seizures_in(entries)}. With only one, give --validation 0, or adapt a trained model with --from."
        )
    if None in patients or len(patients) > 1:
        groups = [entry.person or str(entry.item.name) for entry in entries]
        held = _share_of(entries, groups, share, np.random.default_rng(seed))
        return *_parted(entries, [group in held for group in groups]), "record" if None in patients else "subject"
    pieces = by_seizure([entry for entry in entries if entry.person in patients])
    others = [entry for entry in entries if entry.person not in patients]
    return [entry for piece in pieces[:-1] for entry in piece] + others, pieces[-1], "last seizure"


def _share_of(
    entries: Sequence[CorpusRecording], groups: list[str], share: float, rng: np.random.Generator
) -> set[str]:
    """Pick about `share` of the groups that have seizures, but never none or all, and that share of the others."""
    ill = sorted({group for group, entry in zip(groups, entries) if entry.own_seizures})
    well = sorted(set(groups) - set(ill))
    # Each side keeps at least one, and validation gets at least one who has seizures.
    of_the_ill = min(max(1, round(share * len(ill))), len(ill) - 1)
    of_the_well = min(round(share * len(well)), max(0, len(well) - 1))
    return {*rng.permutation(ill)[:of_the_ill], *rng.permutation(well)[:of_the_well]}


def by_seizure(entries: Sequence[CorpusRecording]) -> list[list[CorpusRecording]]:
    """Split one patient's data, in time order, into pieces of one seizure each.

    A recording is cut halfway between two of its seizures. One in which none begins goes with the one before it.
    """
    pieces: list[list[CorpusRecording]] = [[]]
    for entry in sorted(entries, key=lambda entry: (entry.order, entry.start)):
        seizures = entry.own_seizures
        cuts = [entry.start, *((a.end + b.onset) / 2 for a, b in pairwise(seizures)), entry.stop]
        for start, stop in pairwise(cuts):
            part = entry.part(start, stop)
            if part.new_seizures and seizures_in(pieces[-1]):
                pieces.append([])
            pieces[-1].append(part)
    return pieces


def folds_by_subject(entries: Sequence[CorpusRecording], folds: int | None, seed: int) -> list[Split]:
    """Deal the subjects into five folds, or as many as are asked for. With 0, each patient is left out once."""
    if unknown := [entry for entry in entries if entry.person is None]:
        raise EegtoolError(
            f"{unknown[0].item}: its subject is not known, so a split by subject could put one person on both sides. "
            "To accept that, give --split record."
        )
    return _dealt(entries, [str(entry.person) for entry in entries], folds, seed, "subject")


def folds_by_record(entries: Sequence[CorpusRecording], folds: int | None, seed: int) -> list[Split]:
    splits = _dealt(entries, [str(entry.item.name) for entry in entries], folds, seed, "recording")
    if any({entry.person for entry in train} & {entry.person for entry in test} for train, test in splits):
        warn(
            "With --split record, one person can be on both sides, so the figures overstate how it does on new "
            "patients."
        )
    return splits


def folds_by_seizure(entries: Sequence[CorpusRecording], folds: int | None) -> list[Split]:
    """For each patient, train on the first seizures and test on what follows, never on the past."""
    splits: list[Split] = []
    short = []
    for person in sorted({entry.person or "" for entry in entries if entry.own_seizures}):
        pieces = by_seizure([entry for entry in entries if (entry.person or "") == person])
        later = np.arange(1, len(pieces))
        if not len(later):
            short.append(f"{person} ({len(pieces)})")
            continue
        for group in np.array_split(later, min(folds or len(later), len(later))):
            splits.append((sum(pieces[: group[0]], []), sum(pieces[group[0] : group[-1] + 1], [])))  # noqa: RUF017
    rule = "A split by seizure needs at least 2 seizures of one patient"
    if not splits:
        raise EegtoolError(f"{rule}, and the input has {listing(short) or 'none'}.")
    if short:
        warn(f"{rule}, so these are left out: {listing(short)}.")
    return splits


def _dealt(
    entries: Sequence[CorpusRecording], groups: list[str], folds: int | None, seed: int, noun: str
) -> list[Split]:
    """Deal the groups out like cards, the most seizures first, so that every fold gets its share of each kind."""
    seizures: Counter[str] = Counter()
    for group, entry in zip(groups, entries):
        seizures[group] += len(entry.own_seizures)
    names = sorted(seizures)
    shuffled = [names[at] for at in np.random.default_rng(seed).permutation(len(names))]
    order = sorted(shuffled, key=lambda name: -seizures[name])
    ill = sum(number > 0 for number in seizures.values())
    folds = min(5, ill) if folds is None else folds or ill
    if not 2 <= folds <= ill:
        raise EegtoolError(
            f"{max(folds, 2)} folds need at least {max(folds, 2)} {noun}s with seizures, and the input has "
            f"{count(ill, noun)}. Give fewer --folds, or another --split."
        )
    there_and_back = [*range(folds), *reversed(range(folds))]
    fold_of = dict(zip(order, cycle(there_and_back)))
    return [_parted(entries, [fold_of[group] == fold for group in groups]) for fold in range(folds)]


def _parted(entries: Sequence[CorpusRecording], held: list[bool]) -> Split:
    return [e for e, out in zip(entries, held) if not out], [e for e, out in zip(entries, held) if out]


def cases_of(model: Model, entries: Sequence[CorpusRecording]) -> list[Case]:
    """Make a case of each entry's reference, scores and events, timed from its own start."""
    scores = {}
    with collect_warnings():  # the user has had them when the corpus was loaded
        for part in joined(entry.place for entry in entries):
            scorer = PartScorer(part, model)
            for item in part.own:
                with suppress(UnsuitableError):
                    found = scorer.result(item).scores
                    scores[item.name] = found and replace(found, by_channel=None)
    return [with_events(case_of(entry, scores.get(entry.item.name)), model.events) for entry in entries]


def case_of(entry: CorpusRecording, scores: Scores | None, events: Sequence[Event] = ()) -> Case:
    """Make a case of an entry, and of its whole recording's scores and events."""
    reference, found = (events_within(each, (entry.start, entry.stop)) for each in (entry.own_seizures, events))
    if scores:
        middle = scores.onset + scores.duration / 2
        scores = scores.rows((entry.start <= middle) & (middle < entry.stop))
        scores = replace(scores, onset=scores.onset - entry.start)
    case = Case(str(entry.item.name), entry.person or "unknown", entry.stop - entry.start, reference, found, scores)
    case = replace(case, start=entry.began if entry.person else None, gaps=gaps_in(scores))
    if scores is None:
        case = replace(case, unjudged=[(0.0, case.duration)])
    return leaving_out(case, [(onset - entry.start, end - entry.start) for onset, end in entry.undecided])

"""A study's folds. They follow from the labels alone, so that every arm has the same."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegtool._errors import EegtoolError, warn
from eegtool._spans import Span, events_of, union, without
from eegtool._types import Array, Scores
from eegtool.events.scoring import overlap
from eegtool.training import held_out
from eegtool.training.corpus import CorpusRecording

Side = Mapping[str, Sequence[Span]]
"""The spans of each recording, by its name."""


@dataclass(frozen=True)
class Fold:
    number: int
    train: Side
    test: Side


def folds_of(entries: Sequence[CorpusRecording], split: str, folds: int | None, seed: int, window: float) -> list[Fold]:
    if split == "window":
        sides = _by_window(entries, folds or 5, seed, window)
    else:
        if split == "seizure":
            splits = held_out.folds_by_seizure(entries, folds)
        else:
            deal = held_out.folds_by_subject if split == "subject" else held_out.folds_by_record
            splits = deal(entries, folds, seed)
        sides = [(_side_of(train), _side_of(test)) for train, test in splits]
    return [Fold(number, *each) for number, each in enumerate(sides, 1)]


def _side_of(entries: Sequence[CorpusRecording]) -> Side:
    spans = defaultdict(list)
    for entry in entries:
        spans[str(entry.item.name)].append((entry.start, entry.stop))
    return {name: union(own) for name, own in spans.items()}


def _by_window(entries: Sequence[CorpusRecording], folds: int, seed: int, window: float) -> list[tuple[Side, Side]]:
    """Deal each patient's windows at random into folds of that patient's own, as many papers do."""
    patients = sorted({entry.person or "" for entry in entries if entry.own_seizures})
    if folds < 2 or not patients:
        raise EegtoolError("A split by window needs at least 2 folds, and a patient with a seizure.")
    warn("With --split window, every seizure is on both sides, so the figures say nothing about any other seizure.")
    rng = np.random.default_rng(seed)
    sides: list[tuple[Side, Side]] = []
    for patient in patients:
        own = {str(entry.item.name): entry.stop for entry in entries if (entry.person or "") == patient}
        windows = [(name, at) for name, seconds in own.items() for at in range(int(seconds // window))]
        for dealt in np.array_split(rng.permutation(len(windows)), folds):
            spans = defaultdict(list)
            for name, at in (windows[each] for each in dealt):
                spans[name].append((at * window, (at + 1) * window))
            test = {name: union(spans[name]) for name in own if spans[name]}
            sides.append(({name: without([(0.0, own[name])], test.get(name, ())) for name in own}, test))
    return sides


def held_out_rows(scores: Scores, spans: Sequence[Span]) -> Array:
    """Flag the rows of which at least half lies in a side's spans."""
    return np.asarray(overlap(scores.onset, scores.end, events_of(spans)) >= scores.duration / 2)


def within(entries: Mapping[str, CorpusRecording], side: Side) -> list[CorpusRecording]:
    """Give what a side holds of these recordings. Whatever lies between its spans has no label."""
    kept = []
    for name, spans in side.items():
        if name in entries and spans:
            entry = entries[name].part(spans[0][0], spans[-1][1])
            if holes := without([(entry.start, entry.stop)], spans):
                seizures = [
                    replace(seizure, onset=onset, duration=end - onset)
                    for seizure in entry.seizures
                    for onset, end in without([(seizure.onset, seizure.end)], holes)
                ]
                entry = replace(entry, seizures=tuple(seizures), undecided=tuple(union([*entry.undecided, *holes])))
            kept.append(entry)
    return kept

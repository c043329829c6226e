"""A second look at each candidate, against the minutes after it. A change that merely lasts is nothing beside those.

Trained models depend on every number here, so a change needs a new field in `Needs`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from eegtool._spans import Span, shared
from eegtool._types import Array, join_scores, runs
from eegtool.events.from_scores import half_width, smoothed
from eegtool.models.looks import Look, logit_of, look_at, revised, sigmoid
from eegtool.models.model import Model
from eegtool.signal.background import FEWEST, PIECE_SECONDS, Piece, background_of, quiet_table

FOLLOWING = 180.0
"""Seconds."""
_LEEWAY = 0.15
"""Added to a logit against what follows. The lower of two noisy scores would otherwise be too low for any seizure."""
_SMOOTH, _APART = 9.0, 20.0
"""Candidates are found in scores that are smoothed over these seconds, and those closer than that are one."""
_LONGEST = 1500.0
"""By then the background has caught up with any change, so a candidate that lasts longer is left as it is."""


def against_what_follows(model: Model, looks: Iterable[Look]) -> Iterator[Look]:
    """The same looks, some minutes late. A candidate has the lower of its scores against each of two backgrounds."""
    held = _Held(model)
    for look in looks:
        held.add(look)
        yield from held.settled(look.scores.end[-1] - FOLLOWING - _SMOOTH)
    yield from held.settled(np.inf)


class _Held:
    """The looks that a candidate may still change."""

    def __init__(self, model: Model) -> None:
        self._model, events = model, model.detector.events()
        self._level = min(events.threshold, events.sustain)
        self._half = half_width(_SMOOTH, model.needs.step_samples / model.needs.rate)
        self._looks: list[Look] = []
        self._lowered: list[Array] = []
        self._decided = -np.inf
        """No candidate before this time is still to be looked at."""

    def add(self, look: Look) -> None:
        self._looks.append(look)
        self._lowered.append(look.scores.score.copy())

    def settled(self, until: float) -> Iterator[Look]:
        """Look at the candidates that end by this time, and give up the looks that no later one reaches."""
        candidates, decided = self._candidates(), until
        for onset, end in candidates:
            if end - onset > _LONGEST:
                continue
            if end > until:
                decided = min(until, onset)
                break
            self._look_again((onset, end), self._pieces_after(end, candidates))
        self._decided = max(self._decided, decided)
        while self._looks and self._looks[0].scores.end[-1] < self._decided - _SMOOTH:
            look = self._looks.pop(0)
            yield replace(look, scores=replace(look.scores, score=self._lowered.pop(0)))

    def _candidates(self) -> list[Span]:
        if not self._looks:
            return []
        scores = join_scores([replace(look.scores, by_channel=None, by_type=None) for look in self._looks])
        raised = (smoothed(scores.score, self._half) >= self._level) & (scores.onset >= self._decided)
        spans: list[Span] = []
        for low, high in runs(raised).tolist():
            onset = scores.onset[low]
            if spans and onset - spans[-1][1] < _APART:
                onset = spans.pop()[0]
            spans.append((onset, scores.end[high - 1]))
        return spans

    def _pieces_after(self, time: float, candidates: list[Span]) -> list[Piece]:
        """Without those in another candidate, so that seizures which come close together do not cancel each other."""
        pieces = []
        for look in self._looks:
            for end, piece in look.placed.stretch.pieces:
                span = look.placed.offset + end - PIECE_SECONDS, look.placed.offset + end
                if time <= span[0] and span[1] <= time + FOLLOWING and not any(shared(span, c) for c in candidates):
                    pieces.append(piece)
        return pieces

    def _look_again(self, candidate: Span, pieces: list[Piece]) -> None:
        if len(pieces) < FEWEST:
            return
        table = quiet_table(pieces)
        for look, lowered in zip(self._looks, self._lowered):
            scores = look.scores
            inside = np.flatnonzero((scores.end > candidate[0] - _SMOOTH) & (scores.onset < candidate[1] + _SMOOTH))
            if len(inside):
                rows = slice(inside[0], inside[-1] + 1)
                against = sigmoid(logit_of(self._scores_against(table, look, rows)) + _LEEWAY)
                lower = np.minimum(scores.score[rows], against)
                lowered[rows] = revised(scores.score[rows], lower)

    def _scores_against(self, table: Array, look: Look, rows: slice) -> Array:
        """A channel that has nothing usable after the candidate keeps its background."""
        stretch = look.placed.stretch.rows(rows, self._model.needs)
        if before := stretch.background:
            own = np.stack([before.spectrum, before.lines, before.spread], axis=1)
            stretch = replace(stretch, background=background_of(np.where(table[0, :, :1] > 0, table, own), before.hz))
        return look_at(self._model, replace(look.placed, stretch=stretch)).scores.score

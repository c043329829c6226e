"""A second look at each candidate, against the minutes after it. A change that merely lasts is nothing beside those.

Trained models depend on every number here, so a change needs a new field in `Needs`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from eegtool._spans import Span, shared
from eegtool._types import Array, join_scores, runs
from eegtool.events.from_scores import half_width, smoothed
from eegtool.models.logits import sigmoid
from eegtool.models.looks import Look, Placed, looks_at, revised
from eegtool.models.model import Model
from eegtool.signal.background.running import FEWEST, PIECE_SECONDS, table_of
from eegtool.signal.background.tables import background_of
from eegtool.signal.needs import Needs
from eegtool.signal.windows import Stretch, cut

FOLLOWING = 180.0
"""Seconds."""
_AMPLE, _LONG = 12, 60.0
"""The pieces that are no short spell, and the seconds of a long candidate."""
_SWAMPED_UV, _SWAMPED_TIMES = 300.0, 25.0
"""A root mean square, and a multiple of the background's."""
_LEEWAY = 0.3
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
        self._model = model
        self._events = model.detector.events()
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
        candidates = self._candidates()
        decided = until
        for onset, end in candidates:
            if end - onset > _LONGEST:
                continue
            if end > until:
                decided = min(until, onset)
                break
            self._look_again((onset, end), self._table_after((onset, end), candidates))
        self._decided = max(self._decided, decided)
        while self._looks and self._looks[0].scores.end[-1] < self._decided - _SMOOTH:
            look = self._looks.pop(0)
            yield replace(look, scores=replace(look.scores, score=self._lowered.pop(0)))

    def _candidates(self) -> list[Span]:
        if not self._looks:
            return []
        scores = join_scores([replace(look.scores, by_channel=None, by_type=None) for look in self._looks])
        raised = (smoothed(scores.score, self._half) >= self._events._level) & (scores.onset >= self._decided)
        spans: list[Span] = []
        for low, high in runs(raised).tolist():
            onset = scores.onset[low]
            if spans and onset - spans[-1][1] < _APART:
                onset = spans.pop()[0]
            spans.append((onset, scores.end[high - 1]))
        return spans

    def _table_after(self, candidate: Span, candidates: list[Span]) -> Array | None:
        """The background that the minutes after it would make, or None.

        A short spell may be the seizure's own tail, so it serves only after a long candidate. Of that, and of minutes
        that are mostly candidates, as in a cluster of seizures, only the quieter half outside the candidates serves.
        """
        onset, time = candidate
        pieces = []
        apart = []
        for look in self._looks:
            for end, piece in look.placed.stretch.pieces:
                span = look.placed.offset + end - PIECE_SECONDS, look.placed.offset + end
                if time <= span[0] and span[1] <= time + FOLLOWING:
                    pieces.append(piece)
                    if not any(shared(span, other) for other in candidates):
                        apart.append(piece)
        if len(pieces) < _AMPLE and time - onset < _LONG:
            return None
        if len(pieces) >= _AMPLE and 2 * len(apart) > len(pieces):
            return table_of(pieces)
        return table_of(apart, quieter_half=True) if len(apart) >= FEWEST else None

    def _look_again(self, candidate: Span, table: Array | None) -> None:
        parts = []
        lowering = []
        for look, lowered in zip(self._looks, self._lowered):
            scores = look.scores
            inside = np.flatnonzero((scores.end > candidate[0] - _SMOOTH) & (scores.onset < candidate[1] + _SMOOTH))
            if len(inside):
                rows = slice(inside[0], inside[-1] + 1)
                parts.append(replace(look.placed, stretch=look.placed.stretch.rows(rows, self._model.needs)))
                lowering.append((scores.score[rows], lowered[rows]))
        for part, again, (score, lowered) in zip(parts, self._scores_against(table, parts), lowering):
            second = np.where(_is_swamped(part.stretch, self._model.needs), 0, np.minimum(score, again))
            lowered[:] = revised(score, second, self._events)

    def _scores_against(self, table: Array | None, parts: list[Placed]) -> Iterable[Array | float]:
        if table is None:
            return [1.0] * len(parts)
        looks = looks_at(self._model, (_against(table, part) for part in parts))
        return (sigmoid(look.logits[1] + _LEEWAY) for look in looks)


def _against(table: Array, placed: Placed) -> Placed:
    """A channel that has nothing usable after the candidate keeps its background."""
    stretch = placed.stretch
    if before := stretch.background:
        own = np.stack([before.spectrum, before.lines, before.spread], axis=1)
        stretch = replace(stretch, background=background_of(np.where(table[0, :, :1] > 0, table, own), before.hz))
    return replace(placed, stretch=stretch)


def _is_swamped(stretch: Stretch, needs: Needs) -> Array:
    """(row,): where a quarter of the channels are larger than seizures get, as while electrodes are put on."""
    if stretch.background is None or needs.zscore:
        return np.zeros(len(stretch.start), bool)
    size = cut(stretch.signal, stretch.usable, needs).std(axis=2)
    usual = stretch.background.amplitude
    swamped = (size > _SWAMPED_UV) & (size > _SWAMPED_TIMES * usual) & (usual > 0)
    in_a_quarter = 4 * swamped.sum(axis=1) >= np.maximum(1, stretch.usable.sum(axis=1))
    return np.asarray(in_a_quarter[needs.before : needs.before + len(stretch.start)])

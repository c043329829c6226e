"""A second look at each candidate by other trained models, each of which reads the signal in its own way."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from eegtool._errors import UnsuitableError, collect_warnings
from eegtool._types import Array, Scores, join_scores, runs
from eegtool.events.from_scores import half_width, smoothed
from eegtool.models.looks import REMEMBERED, BatchScores, apply_verdict, average_rows, revised, score_batch
from eegtool.models.model import Model
from eegtool.models.runtime import logit_of, sigmoid
from eegtool.signal.joining import StaySignal, join_recordings
from eegtool.signal.pipeline import montage_for, window_batches
from eegtool.signal.windows import WindowBatch

_LINGER = 10.0
"""The seconds that a candidate lasts beyond its last raised score."""
_SUREST = 7.0
"""The largest logit that counts, so that no one model can outvote any number of others."""


class PanelModel:
    """A model on the panel, asked for its opinions in order of time. It reads and scores no more than they take."""

    def __init__(self, model: Model, stream: Iterator[WindowBatch]) -> None:
        self.model = model
        self._stream = stream
        step = model.needs._row_samples / model.needs.rate
        self._half = half_width(model.events.smooth, step)
        self._reach = self._half * step
        self._memory = (self._half + REMEMBERED + 1) * step
        self.lookahead = model.lookahead + self._reach + step
        if model.needs.averaged_rows:
            self._reach += model.needs.window - step
            self._memory += model.needs.window - step
        self._held: deque[WindowBatch] = deque()
        self._scored: dict[WindowBatch, BatchScores] = {}

    def opinion(self, times: Array) -> Array:
        """Give its smoothed logits at these times, less that of its own threshold, or NaN where it could not judge."""
        self.read(times[0], times[-1] + self._reach)
        if not self._held:
            return np.full(len(times), np.nan)
        for batch in self._held:
            if batch not in self._scored:
                self._scored[batch] = score_batch(self.model, batch)
        verdicts = apply_verdict(self.model, (self._scored[batch] for batch in self._held))
        rows = average_rows(self.model.needs, verdicts)
        # Its verdicts, without the share that it leaves to what it turns down.
        scores = join_scores(
            [Scores(each.scores.onset, each.scores.duration, sigmoid(each.logits[1])) for each in rows]
        )
        row = np.minimum(np.searchsorted(scores.end, times), len(scores.score) - 1)
        covered = (scores.onset[row] <= times) & (times <= scores.end[row])
        level = np.where(covered, smoothed(scores.score, self._half)[row], np.nan)
        return _vote(level) - logit_of(self.model.events.threshold)

    def read(self, start: float, stop: float) -> None:
        """Read on to `stop`, and forget what no opinion from `start` on needs."""
        while True:
            while self._held and _end(self._held[0]) < start - self._memory:
                self._scored.pop(self._held.popleft(), None)
            if self._held and _end(self._held[-1]) >= stop:
                return
            with collect_warnings():  # the first model has given those about the recording
                batch = next(self._stream, None)
            if batch is None:
                return
            self._held.append(batch)


def stored_member(model: Model, stay: StaySignal) -> PanelModel:
    """Put a model on the panel for a stored signal. The recordings that it cannot use are gaps to it."""

    def stream() -> Iterator[WindowBatch]:
        sources = []
        for source in stay.sources:
            with suppress(UnsuitableError):
                sources.append(replace(source, montage=montage_for(source.recording, model.needs)))
        own = join_recordings(sources, (stay.continuous[0].first.onset, np.inf))
        if own.continuous:
            yield from window_batches(own, model.needs, model.sos)

    return PanelModel(model, stream())


def apply_panel(
    model: Model, scored_batches: Iterable[BatchScores], members: Sequence[PanelModel]
) -> Iterator[BatchScores]:
    """Replace the scores in each candidate with the mean of the model's logit and the members'.

    Each member's threshold is lined up with the model's, so that one which scores everything high has no more say.
    """
    level = model.events._level
    threshold = logit_of(model.events.threshold)
    lookahead = max([model.lookahead, *(member.lookahead for member in members)])
    last_raised = -np.inf
    for scored in scored_batches:
        scores = scored.scores
        middle = scores.onset + scores.duration / 2
        score = scores.score.copy()
        raised_at = np.maximum.accumulate(np.where(score >= level, middle, last_raised))
        last_raised = raised_at[-1]
        for low, high in runs(middle - raised_at <= _LINGER).tolist():
            own = score[low:high]
            opinions = np.array([threshold + member.opinion(middle[low:high]) for member in members])
            heard = np.isfinite(opinions).sum(axis=0)
            mean = (_vote(own) + np.nansum(opinions, axis=0)) / (1 + heard)
            score[low:high] = np.where(heard > 0, revised(own, sigmoid(mean), model.events), own)
        yield replace(scored, scores=replace(scores, score=score, lookahead=lookahead))


def _vote(score: Array) -> Array:
    return np.clip(logit_of(score), -_SUREST, _SUREST)


def _end(batch: WindowBatch) -> float:
    return batch.offset + batch.end[-1]

"""A second look at each candidate by other trained models, each of which reads the signal in its own way."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from eegtool._errors import UnsuitableError, collect_warnings
from eegtool._types import Array, Scores, join_scores, runs
from eegtool.events.from_scores import half_width, smoothed
from eegtool.models.averaging import averaged
from eegtool.models.looks import REMEMBERED, BatchScores, Placed, look_at, revised, weighed
from eegtool.models.model import Model
from eegtool.models.runtime import logit_of, sigmoid
from eegtool.signal.joining import StaySignal, join_recordings
from eegtool.signal.pipeline import montage_for, window_batches

_LINGER = 10.0
"""Seconds that a candidate lasts beyond its last raised score."""
_SUREST = 7.0
"""The largest logit that counts, so that no one model can outvote any number of others."""


class Member:
    """One model's opinions, asked for in order of time. It reads and scores no more than they take."""

    def __init__(self, model: Model, stream: Iterator[Placed]) -> None:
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
        self._held: deque[Placed] = deque()
        self._looks: dict[Placed, BatchScores] = {}

    def opinion(self, times: Array) -> Array:
        """Its smoothed logits, less that of its own threshold. They are NaN where it could not judge."""
        self.read(times[0], times[-1] + self._reach)
        if not self._held:
            return np.full(len(times), np.nan)
        for placed in self._held:
            if placed not in self._looks:
                self._looks[placed] = look_at(self.model, placed)
        looks = weighed(self.model, (self._looks[placed] for placed in self._held))
        looks = averaged(self.model.needs, looks)
        # Its verdicts, without the share that it leaves to what it turns down.
        scores = join_scores(
            [Scores(look.scores.onset, look.scores.duration, sigmoid(look.logits[1])) for look in looks]
        )
        row = np.minimum(np.searchsorted(scores.end, times), len(scores.score) - 1)
        covered = (scores.onset[row] <= times) & (times <= scores.end[row])
        level = np.where(covered, smoothed(scores.score, self._half)[row], np.nan)
        return _vote(level) - logit_of(self.model.events.threshold)

    def read(self, start: float, stop: float) -> None:
        """Read on to `stop`, and forget what no opinion from `start` on needs."""
        while True:
            while self._held and _end(self._held[0]) < start - self._memory:
                self._looks.pop(self._held.popleft(), None)
            if self._held and _end(self._held[-1]) >= stop:
                return
            with collect_warnings():  # the first model has given those about the recording
                placed = next(self._stream, None)
            if placed is None:
                return
            self._held.append(placed)


def stored_member(model: Model, feed: StaySignal) -> Member:
    """On the same recordings. Those that it cannot use are gaps to it."""

    def stream() -> Iterator[Placed]:
        sources = []
        for source in feed.sources:
            with suppress(UnsuitableError):
                sources.append(replace(source, montage=montage_for(source.recording, model.needs)))
        own = join_recordings(sources, (feed.passages[0].first.onset, np.inf))
        if own.passages:
            for offset, stretch in window_batches(own, model.needs, model.sos):
                yield Placed(sources[0].recording.path, own.names, offset, stretch)

    return Member(model, stream())


def confirmed(model: Model, looks: Iterable[BatchScores], members: Sequence[Member]) -> Iterator[BatchScores]:
    """In each candidate, the score becomes the mean of the model's logit and the members'.

    Each member's threshold is lined up with the model's, so that one which scores everything high has no more say.
    """
    level = model.events._level
    threshold = logit_of(model.events.threshold)
    lookahead = max([model.lookahead, *(member.lookahead for member in members)])
    last_raised = -np.inf
    for look in looks:
        scores = look.scores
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
        yield replace(look, scores=replace(scores, score=score, lookahead=lookahead))


def _vote(score: Array) -> Array:
    return np.clip(logit_of(score), -_SUREST, _SUREST)


def _end(placed: Placed) -> float:
    return placed.offset + placed.stretch.end[-1]

"""Score again where a seizure has become the background, and keep the higher score.

A running event is also scored against the background from before it. There may be none from before: a live signal
starts without one, and so does EEG that emerges from suppression. An event there is scored without any, but only for
some minutes, since some people's usual EEG then scores as a seizure.

A change of state that lasts would then be an event for ever. So in time an event must also show *support*: it must
score as a seizure against half of its own background, as a seizure does by its shape. And its spectrum must not be
merely a multiple of the one from before.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from eegtool._clock import LONGEST_PAUSE
from eegtool._types import Array, Scores, runs
from eegtool.models.looks import BatchScores, Verdicts, score_batch
from eegtool.models.model import Model
from eegtool.signal.background import Background, band_means, shared_background
from eegtool.signal.windows import WindowBatch

_PERIOD = 30
"""The seconds between decisions. They lie on the signal's clock, so the batches' cuts do not show in any score."""
_MARKED = 8.0
"""The seconds of a period, or of the opening, that must reach the threshold for an event to be running."""
_OPENING = 40.0
"""The judged seconds within which a seizure spoils the first background."""
_RECENT = 6
"""The periods that a decision goes by. After so many quiet ones, the background has recovered from a seizure."""
_UNQUESTIONED = 30
"""The periods after which an event's support is measured. The background takes it in ten periods later."""
_LONGEST_ALONE = 10
"""The periods on end for which an event is scored without any background."""
_RISEN = np.log(1.3)
"""The rise of a background, in any channel and band, from which it may hide a seizure."""
_HALF = 2.2
"""The divisor that makes "half" of a background. At 2, steady seizures begin to lose their support."""
_LEAST_SUPPORT = 0.15
"""The share of the recent periods' time that must show support."""
_LARGER, _ALIKE = np.log(1.5), 0.2
"""The least rise of a log spectrum that is merely larger, and the most spread of that rise over bands and channels.
Few seizures have a spread under 0.25, and one person's EEG differs from itself by about 0.12."""
_ROWS_AT_A_TIME = 50
_ROWS_AHEAD = 120


@dataclass
class _Period:
    """One period's background at its start, and its seconds that were judged, were marked and showed support."""

    number: int
    background: Background
    judged: float = 0.0
    marked: float = 0.0
    supported: float = 0.0

    @property
    def has_background(self) -> bool:
        return bool(self.background.spectrum.any())


class _Rescoring:
    """Consecutive rows' verdicts against another background.

    Each run of a network pays for its windows' neighbours again, which are nearly as many as a period has rows. So
    the next few periods are scored with the one that is asked for, although the event may end before them.
    """

    def __init__(self, model: Model, changed: Callable[[WindowBatch], WindowBatch]) -> None:
        self._model = model
        self._changed = changed
        self._verdicts = Verdicts(model)
        self._ahead: BatchScores | None = None
        self._first = 0
        """The row of its batch at which `_ahead` starts."""

    def forget_ahead(self) -> None:
        """Call this at each new batch, and when the other background changes."""
        self._ahead = None

    def scores(self, batch: WindowBatch, rows: slice) -> Scores:
        needs = self._model.needs
        if self._ahead is None or rows.stop > self._first + len(self._ahead.usable):
            self._first = rows.start
            stop = min(max(rows.stop, rows.start + _ROWS_AHEAD), len(batch.start))
            self._ahead = score_batch(self._model, self._changed(batch.rows(slice(rows.start, stop), needs)))
        own = slice(rows.start - self._first, rows.stop - self._first)
        ahead = self._ahead
        part = BatchScores(batch.rows(rows, needs), ahead.scores.rows(own), ahead.usable[own], ahead.logits[:, own])
        return self._verdicts.on(part).scores


class Rescorer:
    """The second scoring of one patient's batches, across gaps and files. Time that was not judged does not count."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._threshold = model.detector.events().threshold
        self._periods: deque[_Period] = deque(maxlen=_RECENT)
        self._unjudged = 0.0
        """The seconds since the last judged row."""
        self._is_opening = True
        self._is_doubted = False
        """Whether the opening came with no background, or after a spell that was not EEG."""
        self._marked_alone = 0.0
        """The seconds of such an opening that were marked without a background."""
        self._age: int | None = None
        """The periods for which an event has been running, if one is."""
        self._earlier: Background | None = None
        """The background from before that event, if there was one."""
        self._is_supported = True
        self._against_earlier = _Rescoring(model, lambda batch: _with_background(batch, self._earlier))
        self._against_half = _Rescoring(model, _with_half_its_background)

    def rescored(self, scored_batches: Iterable[BatchScores]) -> Iterator[BatchScores]:
        """Pass consecutive batches on without delay, with their scores raised in place."""
        for scored in scored_batches:
            self._against_earlier.forget_ahead()
            self._against_half.forget_ahead()
            numbers = (scored.scores.onset // _PERIOD).astype(int)
            is_judged = ~np.isnan(scored.scores.score)
            cuts = 1 + np.flatnonzero((np.diff(numbers) != 0) | np.diff(is_judged))
            for first, stop in pairwise([0, *cuts.tolist(), len(numbers)]):
                if is_judged[first]:
                    self._rescore(scored, slice(first, stop), numbers[first])
                else:
                    self._unjudged += scored.scores.duration[first:stop].sum()
            yield scored

    def _rescore(self, scored: BatchScores, rows: slice, number: int) -> None:
        """Rescore some judged rows of one period."""
        if not self._periods or self._periods[-1].number != number:
            self._decide()
            window = self._model.needs.before + rows.start
            self._periods.append(_Period(number, _background_of(scored.batch)._rows(slice(window, window + 1))))
        period = self._periods[-1]
        has_emerged = self._unjudged > LONGEST_PAUSE
        self._unjudged = 0.0
        if self._is_opening:
            self._is_doubted |= has_emerged or not period.has_background
            if self._is_doubted:
                self._rescore_opening(scored, rows)
        elif self._age is not None:
            if has_emerged and self._earlier is None:
                self._age = 0
            if self._age >= _UNQUESTIONED:
                period.supported += self._seconds_marked(self._against_half.scores(scored.batch, rows))
            for part in self._worth_rescoring(scored, rows):
                _keep_higher(scored.scores, part, self._against_earlier.scores(scored.batch, part))
        seconds = scored.scores.duration[rows]
        period.judged += seconds.sum()
        period.marked += seconds @ (scored.scores.score[rows] >= self._threshold)

    def _worth_rescoring(self, scored: BatchScores, rows: slice) -> list[slice]:
        """Choose the rows to score against the earlier background. Where that is still in force, none need be."""
        if not self._is_supported:
            return []
        if self._earlier is None or (self._age or 0) >= _UNQUESTIONED:
            return [rows]
        before = self._model.needs.before
        distinct, index = _background_of(scored.batch)._distinct()
        renewals, of_row = np.unique(index[before + rows.start : before + rows.stop], return_inverse=True)
        has_risen = [(_rise(distinct._rows(slice(at, at + 1)), self._earlier) > _RISEN).any() for at in renewals]
        return [slice(*span) for span in rows.start + runs(np.array(has_risen)[of_row])]

    def _rescore_opening(self, scored: BatchScores, rows: slice) -> None:
        alone = self._against_earlier.scores(scored.batch, rows)
        judged = sum(period.judged for period in self._periods) + np.cumsum(alone.duration)
        self._marked_alone += self._seconds_marked(alone.rows(judged <= _OPENING))
        _keep_higher(scored.scores, rows, alone)

    def _decide(self) -> None:
        """Settle how the next period is scored, from the recent ones."""
        periods = list(self._periods)
        judged = sum(period.judged for period in periods)
        if self._is_opening:
            is_seizure = self._marked_alone >= _MARKED
            self._is_opening = not is_seizure and judged < _OPENING and len(periods) < _RECENT
            self._age = 0 if is_seizure else None
        elif self._age is not None:
            has_ended = len(periods) == _RECENT and not any(period.marked for period in periods)
            has_run_out = self._earlier is None and self._age >= _LONGEST_ALONE
            self._age = None if has_ended or has_run_out else self._age + 1
        elif len(periods) >= 2 and min(period.marked for period in periods[-2:]) >= _MARKED:
            self._age = 0
            self._earlier = next((period.background for period in periods[-3:] if period.has_background), None)
            self._against_earlier.forget_ahead()
        self._is_supported = True
        if self._earlier and self._age is not None and self._age >= _UNQUESTIONED + _RECENT:
            support = sum(period.supported for period in periods)
            is_merely_larger = _is_merely_larger(periods[-1].background, self._earlier)
            self._is_supported = support >= _LEAST_SUPPORT * judged and not is_merely_larger

    def _seconds_marked(self, scores: Scores) -> float:
        return float(scores.duration @ (scores.score >= self._threshold))


def holds_a_long_seizure(model: Model, stream: Iterable[WindowBatch]) -> bool:
    """Whether a seizure runs through most of these few minutes of signal, although it may be all that they hold."""
    threshold = model.detector.events().threshold
    without_any = Verdicts(model)
    against_half = Verdicts(model)
    marked: list[float] = []
    for batch in _in_parts(model, stream):
        alone = without_any.on(score_batch(model, _with_background(batch, None))).scores
        if (alone.score >= threshold).any():
            support = against_half.on(score_batch(model, _with_half_its_background(batch))).scores
            marked += alone.onset[np.minimum(alone.score, support.score) >= threshold].tolist()
    return bool(marked) and marked[-1] - marked[0] >= _RECENT * _PERIOD


def _in_parts(model: Model, stream: Iterable[WindowBatch]) -> Iterator[WindowBatch]:
    """Cut the batches smaller, since a network's memory grows with them."""
    for batch in stream:
        rows = len(batch.start)
        for first in range(0, rows, _ROWS_AT_A_TIME):
            yield batch.rows(slice(first, min(first + _ROWS_AT_A_TIME, rows)), model.needs)


def _background_of(batch: WindowBatch) -> Background:
    assert batch.background is not None
    return batch.background


def _with_background(batch: WindowBatch, background: Background | None) -> WindowBatch:
    """Give all a batch's windows the background of one window, or none."""
    hz = _background_of(batch).hz
    windows, channels = batch.usable.shape
    tables = np.zeros((3, 1, channels, len(hz)), np.float32)
    if background:  # a live signal may have gained channels since
        tables[:, :, : background.spectrum.shape[1]] = background.spectrum, background.lines, background.spread
    for_all = shared_background(tables, np.zeros(windows, int), hz)
    return replace(batch, background=for_all)


def _with_half_its_background(batch: WindowBatch) -> WindowBatch:
    own = _background_of(batch)
    return replace(batch, background=replace(own, spectrum=own.spectrum / _HALF))


def _rise(now: Background, earlier: Background) -> Array:
    """The (channel, band) log of one window's background over another's, in the channels that have both."""
    before = (earlier.spectrum + earlier.lines)[0]
    after = (now.spectrum + now.lines)[0, : len(before)]
    known = before.all(axis=1) & after.all(axis=1)
    return np.asarray(np.log(after[known] / before[known]) @ band_means(now.hz).T)


def _is_merely_larger(now: Background, earlier: Background) -> bool:
    rise = _rise(now, earlier)
    return bool(rise.size and rise.mean() > _LARGER and rise.std() < _ALIKE)


def _keep_higher(scores: Scores, rows: slice, again: Scores) -> None:
    """Raise some rows in place. A row's channels and types go with its score."""
    higher = again.score > scores.score[rows]
    for name in ("score", "by_channel", "by_type"):
        if (table := getattr(scores, name)) is not None:
            table[rows][higher] = getattr(again, name)[higher]

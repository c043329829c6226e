"""From a score for each window, or for each of its samples, to rows that are the mean of the windows over them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from eegtool._types import Array
from eegtool.models.looks import BatchScores
from eegtool.models.runtime import logit_of
from eegtool.signal.needs import Needs


def averaged(needs: Needs, looks: Iterable[BatchScores]) -> Iterator[BatchScores]:
    """Consecutive looks, in rows of `needs.averaged_rows`. A row comes as soon as no later window can reach it."""
    if not needs.averaged_rows:
        yield from looks
        return
    for _, passage in groupby(looks, lambda look: look.placed.offset):
        sums = None
        for look in passage:
            starts = np.rint(look.placed.stretch.start * needs.rate).astype(int)
            sums = sums or _Sums(needs, starts[0])
            sums.add(look, starts)
            complete = min(starts[-1] + needs.step_samples, sums.end) // needs._row_samples * needs._row_samples
            if complete > sums.first:
                yield sums.take(look, starts, complete)
        if sums and sums.end > sums.first:
            yield sums.take(look, starts, sums.end)


class _Sums:
    """For each sample of a passage from `first` on, the sum and the number of the scores that it has had."""

    def __init__(self, needs: Needs, first: int) -> None:
        self._needs = needs
        self._total = np.zeros(0)
        self._count = np.zeros(0)
        self.first = first
        self.end = first
        """Of the signal that the windows have reached."""

    def add(self, look: BatchScores, starts: Array) -> None:
        size = self._needs.window_samples
        more = starts[-1] + size - self.first - len(self._total)
        self._total = np.pad(self._total, (0, more))
        self._count = np.pad(self._count, (0, more))
        self.end = round(look.placed.stretch.end[-1] * self._needs.rate)
        course = np.ones((len(starts), 1)) if look.course is None else look.course
        part_of_sample = np.arange(size) * course.shape[1] // size
        for start, score, shares in zip(starts - self.first, look.scores.score, course):
            if not np.isnan(score):
                self._total[start : start + size] += score * shares[part_of_sample]
                self._count[start : start + size] += 1

    def take(self, look: BatchScores, starts: Array, stop: int) -> BatchScores:
        """The rows before the sample `stop`. A row's channels and types are its latest window's in `look`."""
        rate = self._needs.rate
        row = self._needs._row_samples
        edges = np.unique([self.first, *range(-(-self.first // row) * row, stop, row), stop])
        score = self._means(edges - self.first)
        self._total = self._total[stop - self.first :]
        self._count = self._count[stop - self.first :]
        self.first = stop

        times = (look.placed.offset + edges / rate).round(3)
        window = np.maximum(np.searchsorted(starts, edges[:-1], "right") - 1, 0)
        duration = np.maximum(np.diff(times), 0.001).round(3)
        scores = replace(look.scores.rows(window), onset=times[:-1], duration=duration, score=score)
        return BatchScores(look.placed, scores, look.usable[window], np.stack([logit_of(score)] * 2))

    def _means(self, edges: Array) -> Array:
        """Between each two edges, over the samples that have a score. NaN where none has."""
        count = self._count[: edges[-1]]
        each = self._total[: edges[-1]] / np.maximum(count, 1)
        scored = np.add.reduceat((count > 0).astype(int), edges[:-1])
        mean = np.add.reduceat(each, edges[:-1]) / np.maximum(scored, 1)
        return np.where(scored > 0, np.minimum(mean, 1).round(6), np.nan)

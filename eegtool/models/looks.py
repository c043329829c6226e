"""From batches of windows to rows of scores.

`score_batch` gives one batch a first look, runs the model on what is left, and takes a second look at the candidates.
`apply_verdict` then weighs the two over consecutive batches, and `average_rows` averages the windows that overlap.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from eegtool._clock import LONGEST_PAUSE
from eegtool._errors import EegtoolError, UnsuitableError
from eegtool._types import Array, Arrays, Scores, runs
from eegtool.events.settings import EventSettings
from eegtool.models.model import Model
from eegtool.models.runtime import logit_of, sigmoid
from eegtool.signal.needs import Needs
from eegtool.signal.windows import WindowBatch, Windows

REMEMBERED = 30
"""The earlier rows that a verdict may go by."""
_NETWORK_VALUES = 150_000
"""The values in the windows that a network is given at once. With its first layer's output, they stay in the cache."""
_LONGEST_SPAN = 210
"""The rows that are looked at closely at once. A network's memory grows with them."""
_OUTPUTS = ("logit", "channels", "types", "samples")
"""The outputs that eegtool reads. A detector may have others for its own use."""
_KEPT_WHEN_TURNED_DOWN = 0.9
"""The score of a rejected candidate, as a share of the level that sustains an event."""


@dataclass(frozen=True, eq=False)
class BatchScores:
    batch: WindowBatch
    scores: Scores
    usable: Array
    """The (row, channel) flags."""
    logits: Array
    """The model's own logits and its second look's or, later, its verdict's: (2, row), NaN where nothing was judged."""
    course: Array | None = None
    """The scores of each window's equal parts, as (row, part) shares of its own, if the model gives any."""


def score_batch(model: Model, batch: WindowBatch) -> BatchScores:
    """Score one batch, apart from any other. The scores are the model's own until `apply_verdict`."""
    needs = model.needs
    offset = batch.offset
    usable = batch.usable[needs.before : len(batch.usable) - needs.after]
    judged = usable.sum(axis=1) >= needs.min_channels
    windows = batch.windows(needs)
    try:
        outputs = _outputs(model, windows, judged)
    except UnsuitableError as error:
        raise UnsuitableError(f"{batch.path}: {error}") from error
    logit = outputs["logit"].reshape(len(judged))
    panel = _second_look(model, windows, logit, judged)
    if (diverged := judged & ~(np.isfinite(logit) & np.isfinite(panel))).any():
        at = offset + batch.start[diverged][0]
        raise EegtoolError(f"{batch.path}: {model.name} diverged at {at:g} s, and gave no finite score.")
    # A row is its window's last step, so that rows tile. The first row of a signal is its whole window.
    onset = np.where(batch.start > 0, batch.start + (needs.window_samples - needs.step_samples) / needs.rate, 0)
    onset, end = (offset + onset).round(3), (offset + batch.end).round(3)
    logits = np.where(judged, np.stack([logit, panel]), np.nan)
    scores = Scores(onset, np.maximum(end - onset, 0.001).round(3), sigmoid(logits[0]), model.lookahead, batch.names)
    if "channels" in outputs:
        scores = replace(scores, by_channel=_by_channel(outputs["channels"], usable))
    if "types" in outputs and model.detector.types:
        odds = np.exp(outputs["types"] - outputs["types"].max(axis=1, keepdims=True))
        scores = replace(scores, types=model.detector.types, by_type=odds / odds.sum(axis=1, keepdims=True))
    course = None
    if needs.averaged_rows and "samples" in outputs:
        course = sigmoid(outputs["samples"]) / np.maximum(sigmoid(logit), 1e-12)[:, None]
    return BatchScores(batch, scores, usable, logits, course)


def _outputs(model: Model, windows: Windows, judged: Array) -> Arrays:
    first = model.detector.first_look(windows, model.runtime)
    if first is None:
        return _in_batches(model, windows, len(judged))
    outputs = {name: values.copy() for name, values in first.items()}
    passed_on = judged & ~(sigmoid(first["logit"]) < model.detector.passed_on)
    for rows, part in _parts(model, windows, passed_on):
        full = model.detector.outputs(part, model.runtime)
        wanted = passed_on[rows]
        for name, values in outputs.items():
            values[rows][wanted] = full[name][wanted]
    return outputs


def _in_batches(model: Model, windows: Windows, rows: int) -> Arrays:
    neighbours = model.needs.before + model.needs.after
    most = max(1, 16 * neighbours, _NETWORK_VALUES // windows.signal[0].size)
    batches = []
    for first in range(0, rows, most):
        stop = min(first + most, rows)
        outputs = model.detector.outputs(windows._part(slice(first, stop + neighbours)), model.runtime)
        batches.append(_checked(model, outputs, stop - first))
    return {name: np.concatenate([batch[name] for batch in batches]) for name in _OUTPUTS if name in batches[0]}


def _checked(model: Model, outputs: Arrays, rows: int) -> Arrays:
    """Check a detector's outputs. Where there is no network, no training has done so."""
    if not isinstance(outputs, Mapping) or "logit" not in outputs:
        raise EegtoolError(f'{model.name}: its `score` must return a dict, such as {{"logit": values}}.')
    logit = np.asarray(outputs["logit"])
    if logit.size != rows:
        raise EegtoolError(f"{model.name}: it gave logits of shape {logit.shape} for {rows} windows. Each needs one.")
    if logit.dtype.kind != "f":
        raise EegtoolError(
            f"{model.name}: its logits are of type {logit.dtype}. They must be floats, above 0 for seizure."
        )
    return {**outputs, "logit": logit.reshape(rows)}


def _second_look(model: Model, windows: Windows, logit: Array, judged: Array) -> Array:
    panel = logit.copy()
    candidate = judged & (sigmoid(logit) >= model.detector.candidate)
    for rows, part in _parts(model, windows, candidate):
        panel[rows] = model.detector.second_look(part, logit[rows], model.runtime)
    return np.where(candidate, panel, logit)


def _parts(model: Model, windows: Windows, wanted: Array) -> Iterator[tuple[slice, Windows]]:
    """Cover the wanted rows with spans, each with its windows. Spans that would share neighbours are one."""
    neighbours = model.needs.before + model.needs.after
    spans = list[list[int]]()
    for low, high in runs(wanted).tolist():
        if spans and low - spans[-1][1] <= max(neighbours, 8):
            spans[-1][1] = high
        else:
            spans.append([low, high])
    for low, high in spans:
        pieces = math.ceil((high - low) / _LONGEST_SPAN)
        for first, stop in pairwise(np.linspace(low, high, pieces + 1, dtype=int).tolist()):
            yield slice(first, stop), windows._part(slice(first, stop + neighbours))


def _by_channel(logits: Array, usable: Array) -> Array:
    """Turn the channels' logits into scores. Single precision is ample for values that are kept in half."""
    return ((0.5 + 0.5 * np.tanh(0.5 * logits.astype(np.float32))) * usable).astype(np.float16)


def apply_verdict(model: Model, scored_batches: Iterable[BatchScores]) -> Iterator[BatchScores]:
    """Replace the scores of consecutive batches with the detector's verdict on each row."""
    return map(Verdicts(model).on, scored_batches)


class Verdicts:
    """The detector's verdicts on consecutive batches.

    It is shown only the judged rows, so its evidence outlasts a dropout. Nothing is remembered across a longer gap.
    """

    def __init__(self, model: Model) -> None:
        self._detector = model.detector
        self._earlier = np.empty((2, 0))
        self._reached = -np.inf

    def on(self, scored: BatchScores) -> BatchScores:
        scores = scored.scores
        own = scored.logits[0]
        if scores.onset[0] - self._reached > LONGEST_PAUSE:
            self._earlier = self._earlier[:, :0]
        judged = ~np.isnan(own)
        verdict = np.full(len(own), np.nan)
        if judged.any():
            series = np.hstack([self._earlier, scored.logits[:, judged]])
            verdict[judged] = self._detector.verdict(*series)[self._earlier.shape[1] :]
            self._earlier = series[:, -REMEMBERED:]
        self._reached = scores.end[-1]
        score = revised(scores.score, sigmoid(verdict), self._detector.events())
        return replace(scored, scores=replace(scores, score=score), logits=np.stack([own, verdict]))


def revised(score: Array, second: Array, events: EventSettings) -> Array:
    """Revise scores by a second look. What it turns down lies just below any event, where a lower threshold finds it.

    They are rounded as their file is, so that `postprocess` finds the same events.
    """
    return np.maximum(second, _KEPT_WHEN_TURNED_DOWN * events._level * score).round(6)


def average_rows(needs: Needs, scored_batches: Iterable[BatchScores]) -> Iterator[BatchScores]:
    """Average the windows over each row of `needs.averaged_rows`. A row comes once no later window can reach it."""
    if not needs.averaged_rows:
        yield from scored_batches
        return
    for _, continuous in groupby(scored_batches, lambda scored: scored.batch.offset):
        sums = None
        for scored in continuous:
            starts = np.rint(scored.batch.start * needs.rate).astype(int)
            sums = sums or _Sums(needs, starts[0])
            sums.add(scored, starts)
            complete = min(starts[-1] + needs.step_samples, sums.end) // needs._row_samples * needs._row_samples
            if complete > sums.first:
                yield sums.take(scored, starts, complete)
        if sums and sums.end > sums.first:
            yield sums.take(scored, starts, sums.end)


class _Sums:
    """The sum and the number of the scores that each sample of a continuous signal has had, from `first` on."""

    def __init__(self, needs: Needs, first: int) -> None:
        self._needs = needs
        self._total = np.zeros(0)
        self._count = np.zeros(0)
        self.first = first
        self.end = first
        """The end of the signal that the windows have reached."""

    def add(self, scored: BatchScores, starts: Array) -> None:
        size = self._needs.window_samples
        more = starts[-1] + size - self.first - len(self._total)
        self._total = np.pad(self._total, (0, more))
        self._count = np.pad(self._count, (0, more))
        self.end = round(scored.batch.end[-1] * self._needs.rate)
        course = np.ones((len(starts), 1)) if scored.course is None else scored.course
        part_of_sample = np.arange(size) * course.shape[1] // size
        for start, score, shares in zip(starts - self.first, scored.scores.score, course):
            if not np.isnan(score):
                self._total[start : start + size] += score * shares[part_of_sample]
                self._count[start : start + size] += 1

    def take(self, scored: BatchScores, starts: Array, stop: int) -> BatchScores:
        """Take out the rows before the sample `stop`. A row's channels and types are its latest window's."""
        rate = self._needs.rate
        row = self._needs._row_samples
        edges = np.unique([self.first, *range(-(-self.first // row) * row, stop, row), stop])
        score = self._means(edges - self.first)
        self._total = self._total[stop - self.first :]
        self._count = self._count[stop - self.first :]
        self.first = stop

        times = (scored.batch.offset + edges / rate).round(3)
        window = np.maximum(np.searchsorted(starts, edges[:-1], "right") - 1, 0)
        duration = np.maximum(np.diff(times), 0.001).round(3)
        scores = replace(scored.scores.rows(window), onset=times[:-1], duration=duration, score=score)
        return BatchScores(scored.batch, scores, scored.usable[window], np.stack([logit_of(score)] * 2))

    def _means(self, edges: Array) -> Array:
        """Average the scored samples between each two edges, with NaN where there is none."""
        count = self._count[: edges[-1]]
        each = self._total[: edges[-1]] / np.maximum(count, 1)
        samples = np.add.reduceat((count > 0).astype(int), edges[:-1])
        mean = np.add.reduceat(each, edges[:-1]) / np.maximum(samples, 1)
        return np.where(samples > 0, np.minimum(mean, 1).round(6), np.nan)

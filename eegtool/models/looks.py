"""The scores of one stretch: a first look at all of it, the model on what is left, and its panel on the candidates."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegtool._clock import LONGEST_PAUSE
from eegtool._errors import EegtoolError, UnsuitableError
from eegtool._types import Array, Arrays, Scores, runs
from eegtool.events.settings import EventSettings
from eegtool.models.model import Model
from eegtool.models.runtime import sigmoid
from eegtool.signal.windows import WindowBatch, Windows

REMEMBERED = 30
"""The earlier rows that a verdict may go by."""
_BATCH_VALUES = 150_000
"""Of the windows that a network is given at once. With its first layer's output, they stay in the cache."""
_READ = ("logit", "channels", "types", "samples")
"""A detector may have other outputs for its own use."""
_KEPT_WHEN_TURNED_DOWN = 0.9
"""Of the level that sustains an event."""


@dataclass(frozen=True, eq=False)
class Placed:
    """A stretch, and where it lies."""

    path: Path
    """For errors."""
    names: tuple[str, ...]
    offset: float
    """Its passage's onset."""
    stretch: WindowBatch


@dataclass(frozen=True, eq=False)
class BatchScores:
    placed: Placed
    scores: Scores
    usable: Array
    """(row, channel)."""
    logits: Array
    """(2, row): the model's own and its panel's, with NaN where nothing was judged. After `weighed`, the verdict's."""
    course: Array | None = None
    """(row, part), if the model scores within its windows: each equal part's score, as a share of the window's."""


def look_at(model: Model, placed: Placed) -> BatchScores:
    """What can be done for each stretch apart. Its scores are the model's own, until it is `weighed`."""
    needs = model.needs
    offset = placed.offset
    stretch = placed.stretch
    usable = stretch.usable[needs.before : len(stretch.usable) - needs.after]
    judged = usable.sum(axis=1) >= needs.min_channels
    windows = stretch.windows(needs, placed.names)
    try:
        outputs = _outputs(model, windows, judged)
    except UnsuitableError as error:
        raise UnsuitableError(f"{placed.path}: {error}") from error
    logit = outputs["logit"].reshape(len(judged))
    panel = _second_look(model, windows, logit, judged)
    if (diverged := judged & ~(np.isfinite(logit) & np.isfinite(panel))).any():
        at = offset + stretch.start[diverged][0]
        raise EegtoolError(f"{placed.path}: {model.name} diverged at {at:g} s, and gave no finite score.")
    # A row is its window's last step, so that rows tile. The first row of a segment is its whole window.
    onset = np.where(stretch.start > 0, stretch.start + (needs.window_samples - needs.step_samples) / needs.rate, 0)
    onset, end = (offset + onset).round(3), (offset + stretch.end).round(3)
    logits = np.where(judged, np.stack([logit, panel]), np.nan)
    scores = Scores(onset, np.maximum(end - onset, 0.001).round(3), sigmoid(logits[0]), model.lookahead, placed.names)
    if "channels" in outputs:
        scores = replace(scores, by_channel=_by_channel(outputs["channels"], usable))
    if "types" in outputs and model.detector.types:
        odds = np.exp(outputs["types"] - outputs["types"].max(axis=1, keepdims=True))
        scores = replace(scores, types=model.detector.types, by_type=odds / odds.sum(axis=1, keepdims=True))
    course = None
    if needs.averaged_rows and "samples" in outputs:
        course = sigmoid(outputs["samples"]) / np.maximum(sigmoid(logit), 1e-12)[:, None]
    return BatchScores(placed, scores, usable, logits, course)


def weighed(model: Model, looks: Iterable[BatchScores]) -> Iterator[BatchScores]:
    """Consecutive looks, with the detector's verdict on each row."""
    return map(Verdicts(model).on, looks)


class Verdicts:
    """The detector's verdicts on consecutive looks.

    It is shown only the judged rows, so its evidence outlasts a dropout. Nothing is remembered across a longer gap.
    """

    def __init__(self, model: Model) -> None:
        self._detector = model.detector
        self._earlier = np.empty((2, 0))
        self._reached = -np.inf

    def on(self, look: BatchScores) -> BatchScores:
        scores = look.scores
        own = look.logits[0]
        if scores.onset[0] - self._reached > LONGEST_PAUSE:
            self._earlier = self._earlier[:, :0]
        judged = ~np.isnan(own)
        verdict = np.full(len(own), np.nan)
        if judged.any():
            series = np.hstack([self._earlier, look.logits[:, judged]])
            verdict[judged] = self._detector.verdict(*series)[self._earlier.shape[1] :]
            self._earlier = series[:, -REMEMBERED:]
        self._reached = scores.end[-1]
        score = revised(scores.score, sigmoid(verdict), self._detector.events())
        return replace(look, scores=replace(scores, score=score), logits=np.stack([own, verdict]))


def revised(score: Array, second: Array, events: EventSettings) -> Array:
    """Scores after a second look. What it turns down lies just below any event, where a lower threshold finds it.

    They are rounded as their file is, so that `postprocess` finds the same events.
    """
    return np.maximum(second, _KEPT_WHEN_TURNED_DOWN * events._level * score).round(6)


def _by_channel(logits: Array, usable: Array) -> Array:
    """Single precision is ample for values that are kept in half."""
    return ((0.5 + 0.5 * np.tanh(0.5 * logits.astype(np.float32))) * usable).astype(np.float16)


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
    most = max(1, 16 * neighbours, _BATCH_VALUES // windows.signal[0].size)
    batches = []
    for first in range(0, rows, most):
        stop = min(first + most, rows)
        outputs = model.detector.outputs(windows._part(slice(first, stop + neighbours)), model.runtime)
        batches.append(_checked(model, outputs, stop - first))
    return {name: np.concatenate([batch[name] for batch in batches]) for name in _READ if name in batches[0]}


def _checked(model: Model, outputs: Arrays, rows: int) -> Arrays:
    """Where there is no network, no training has checked them."""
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
    """Spans of rows that cover those wanted, each with its windows. Spans that would share neighbours are one."""
    neighbours = model.needs.before + model.needs.after
    spans = list[list[int]]()
    for low, high in runs(wanted).tolist():
        if spans and low - spans[-1][1] <= max(neighbours, 8):
            spans[-1][1] = high
        else:
            spans.append([low, high])
    for low, high in spans:
        yield slice(low, high), windows._part(slice(low, high + neighbours))

"""A model's scores for a signal."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from eegtool._errors import EegtoolError
from eegtool._progress import advance
from eegtool._spans import Span, union
from eegtool._threads import threaded_map
from eegtool._types import Array, Scores, join_scores
from eegtool.models.explanation import Explanation
from eegtool.models.model import Model
from eegtool.signal.feed import Admitted, Feed
from eegtool.signal.pipeline import feed_stretches
from eegtool.signal.windows import Stretch


@dataclass(frozen=True, eq=False)
class Scored:
    feed: Feed
    scores: Scores
    """On the feed's clock."""
    lost: dict[Admitted, Array]
    """For each recording, the seconds that were scored without each of the feed's channels."""
    not_eeg: dict[str, list[Span]]
    """By kind, where any channel held something else."""


def score_feed(model: Model, feed: Feed) -> Scored:
    onsets = [source.onset for source in feed.sources]
    start, stop = feed.passages[0].first.onset, feed.sources[-1].span[1]
    parts, lost = [], np.zeros((len(onsets), len(feed.names)))
    score = partial(score_stretch, model, feed.sources[0].recording.path, feed.names)
    not_eeg = defaultdict(list)

    def noted(kind: str, onset: float, end: float) -> None:
        not_eeg[kind].append((onset, end))

    for part, usable in threaded_map(score, feed_stretches(feed, model.needs, model.sos, noted)):
        parts.append(part)
        advance((part.onset[-1] - start) / (stop - start))
        if not usable.all():
            within = np.searchsorted(onsets, part.onset + part.duration / 2, "right") - 1
            np.add.at(lost, within, (part.duration * ~np.isnan(part.score))[:, None] * ~usable)
    by_kind = {kind: union(spans) for kind, spans in not_eeg.items()}
    return Scored(feed, join_scores(parts), dict(zip(feed.sources, lost)), by_kind)


def score_stretch(
    model: Model, path: Path, names: tuple[str, ...], placed: tuple[float, Stretch]
) -> tuple[Scores, Array]:
    """The scores of a stretch, given with its passage's onset, and their (row, channel) flags. `path` is for errors."""
    needs, (offset, stretch) = model.needs, placed
    outputs = model.detector.outputs(stretch.windows(needs, names), model.runtime)
    usable = stretch.usable[needs.before : len(stretch.usable) - needs.after]
    judged = usable.sum(axis=1) >= needs.min_channels
    logit = outputs["logit"].reshape(len(judged))
    if not np.isfinite(logit[judged]).all():
        at = offset + stretch.start[judged & ~np.isfinite(logit)][0]
        raise EegtoolError(f"{path}: {model.name} diverged at {at:g} s, and gave no finite score.")
    # A row is its window's last step, so that rows tile. The first row of a segment is its whole window.
    onset = np.where(stretch.start > 0, stretch.start + (needs.window_samples - needs.step_samples) / needs.rate, 0)
    onset, end = (offset + onset).round(3), (offset + stretch.end).round(3)
    # Rounded as the scores file is, so that `postprocess` finds exactly the same events.
    value = np.where(judged, _sigmoid(logit).round(6), np.nan)
    scores = Scores(onset, np.maximum(end - onset, 0.001).round(3), value, model.lookahead, names)
    if "channels" in outputs:
        scores = replace(scores, by_channel=np.where(usable, _sigmoid(outputs["channels"]), 0).astype(np.float16))
    if "types" in outputs and model.detector.types:
        odds = np.exp(outputs["types"] - outputs["types"].max(axis=1, keepdims=True))
        scores = replace(scores, types=model.detector.types, by_type=odds / odds.sum(axis=1, keepdims=True))
    return scores, usable


def explain_at(model: Model, feed: Feed, times: Sequence[float]) -> list[tuple[float, float, list[Explanation]]]:
    """For the row at each of the times, in order: the span of signal explained, and the model's explanations."""
    needs, waiting = model.needs, sorted(times, reverse=True)
    step = needs.step_samples / needs.rate
    found: list[tuple[float, float, list[Explanation]]] = []
    for offset, stretch in feed_stretches(feed, needs, model.sos):
        if not waiting:
            break
        while waiting and waiting[-1] < offset + stretch.end[-1]:
            row = int(np.searchsorted(offset + stretch.end, waiting.pop(), "right"))
            around, start = slice(row, row + needs.before + 1 + needs.after), offset + stretch.start[row]
            windows = stretch.windows(needs, feed.names)._part(around)
            span = start - needs.before * step, start + needs.window + needs.after * step
            found.append((*span, model.detector.explain(windows, model.runtime)))
    return found


def _sigmoid(logit: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * logit.astype(np.float64))

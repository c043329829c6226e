"""A model's scores for a signal."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from eegtool._progress import advance
from eegtool._spans import Span, union
from eegtool._threads import threaded_map
from eegtool._types import Array, Scores, join_scores
from eegtool.models.averaging import averaged
from eegtool.models.detector import Explanation
from eegtool.models.looks import BatchScores, Placed, look_at, weighed
from eegtool.models.model import Model
from eegtool.models.panel import confirmed, stored_member
from eegtool.models.rescoring import Rescorer, holds_a_long_seizure
from eegtool.signal.joining import MontagedRecording, StaySignal
from eegtool.signal.pipeline import too_short_for_background, window_batches
from eegtool.signal.reading import Noted


@dataclass(frozen=True, eq=False)
class Scored:
    feed: StaySignal
    scores: Scores
    """On the feed's clock."""
    lost: dict[MontagedRecording, Array]
    """For each recording, the seconds that were scored without each of the feed's channels."""
    not_eeg: dict[str, list[Span]]
    """By kind, where any channel held something else."""


def score_signal(model: Model, feed: StaySignal) -> Scored:
    with model.runtime._loading_ahead():
        return _scored(model, feed)


def _scored(model: Model, feed: StaySignal) -> Scored:
    onsets = [source.onset for source in feed.sources]
    start, stop = feed.passages[0].first.onset, feed.sources[-1].span[1]
    parts = []
    lost = np.zeros((len(onsets), len(feed.names)))
    not_eeg = defaultdict(list)

    def noted(kind: str, onset: float, end: float) -> None:
        not_eeg[kind].append((onset, end))

    for look in _looks(model, feed, noted):
        part = look.scores
        usable = look.usable
        parts.append(part)
        advance((part.onset[-1] - start) / (stop - start))
        if not usable.all():
            within = np.searchsorted(onsets, part.onset + part.duration / 2, "right") - 1
            judged_seconds = np.where(np.isnan(part.score), 0, part.duration)
            np.add.at(lost, within, np.where(usable, 0, judged_seconds[:, None]))
    by_kind = {kind: union(spans) for kind, spans in not_eeg.items()}
    return Scored(feed, join_scores(parts), dict(zip(feed.sources, lost)), by_kind)


def is_in_seizure(model: Model, feed: StaySignal) -> bool:
    """Whether a few minutes of signal may lie within a long seizure, so that scoring had better start earlier."""
    return holds_a_long_seizure(model, _placed(model, feed))


def _placed(model: Model, feed: StaySignal, noted: Noted | None = None) -> Iterator[Placed]:
    path = feed.sources[0].recording.path
    for offset, stretch in window_batches(feed, model.needs, model.sos, noted):
        yield Placed(path, feed.names, offset, stretch)


def _looks(model: Model, feed: StaySignal, noted: Noted) -> Iterator[BatchScores]:
    looks = weighed(model, threaded_map(partial(look_at, model), _placed(model, feed, noted)))
    if model.detector.follows_long_seizures() and not too_short_for_background(feed):
        looks = Rescorer(model).rescored(looks)
    looks = averaged(model.needs, looks)
    if model.panel:
        looks = confirmed(model, looks, [stored_member(member, feed) for member in model.panel])
    return looks


def explain_at(model: Model, feed: StaySignal, times: Sequence[float]) -> list[tuple[float, float, list[Explanation]]]:
    """For the row at each of the times, in order: the span of signal explained, and the model's explanations."""
    needs = model.needs
    waiting = sorted(times, reverse=True)
    step = needs.step_samples / needs.rate
    found: list[tuple[float, float, list[Explanation]]] = []
    for offset, stretch in window_batches(feed, needs, model.sos):
        if not waiting:
            break
        while waiting and waiting[-1] < offset + stretch.end[-1]:
            row = int(np.searchsorted(offset + stretch.end, waiting.pop(), "right"))
            start = offset + stretch.start[row]
            windows = stretch.rows(slice(row, row + 1), needs).windows(needs, feed.names)
            span = start - needs.before * step, start + needs.window + needs.after * step
            found.append((*span, model.detector.explain(windows, model.runtime)))
    return found

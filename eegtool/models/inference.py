"""A model's scores for a stay's signal.

`signal.pipeline` cuts the signal into batches of windows, `score_batch` scores them side by side, and `finish_scores`
takes them in order through the steps that depend on earlier scores.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from eegtool._progress import advance
from eegtool._spans import Span, union
from eegtool._threads import threaded_map
from eegtool._types import Array, Scores, join_scores
from eegtool.models.detector import Explanation
from eegtool.models.looks import BatchScores, apply_verdict, average_rows, score_batch
from eegtool.models.model import Model
from eegtool.models.panel import PanelModel, apply_panel, stored_member
from eegtool.models.rescoring import Rescorer, holds_a_long_seizure
from eegtool.signal.joining import MontagedRecording, StaySignal
from eegtool.signal.pipeline import too_short_for_background, window_batches


@dataclass(frozen=True, eq=False)
class Scored:
    """A stay's scores, and what they were made without."""

    stay: StaySignal
    scores: Scores
    """The scores, on the stay's clock."""
    lost: dict[MontagedRecording, Array]
    """The seconds of each recording that were scored without each of the stay's channels."""
    not_eeg: dict[str, list[Span]]
    """The spans in which any channel held something other than EEG, by kind."""


def score_signal(model: Model, stay: StaySignal) -> Scored:
    not_eeg = defaultdict(list)

    def noted(kind: str, onset: float, end: float) -> None:
        not_eeg[kind].append((onset, end))

    batches = (batch for _, batch in window_batches(stay, model.needs, model.sos, noted))
    rescores = model.detector.follows_long_seizures() and not too_short_for_background(stay)
    rescorer = Rescorer(model) if rescores else None
    members = [stored_member(member, stay) for member in model.panel]
    onsets = [source.onset for source in stay.sources]
    start, stop = stay.passages[0].first.onset, stay.sources[-1].span[1]
    parts = []
    lost = np.zeros((len(onsets), len(stay.names)))
    with model.runtime._loading_ahead():
        for scored in finish_scores(model, threaded_map(partial(score_batch, model), batches), rescorer, members):
            part = scored.scores
            parts.append(part)
            advance((part.onset[-1] - start) / (stop - start))
            if not scored.usable.all():
                within = np.searchsorted(onsets, part.onset + part.duration / 2, "right") - 1
                judged_seconds = np.where(np.isnan(part.score), 0, part.duration)
                np.add.at(lost, within, np.where(scored.usable, 0, judged_seconds[:, None]))
    by_kind = {kind: union(spans) for kind, spans in not_eeg.items()}
    return Scored(stay, join_scores(parts), dict(zip(stay.sources, lost)), by_kind)


def finish_scores(
    model: Model, scored: Iterable[BatchScores], rescorer: Rescorer | None, members: Sequence[PanelModel]
) -> Iterator[BatchScores]:
    """Take consecutive batches through the verdict, the rescoring of long seizures, averaging and the panel."""
    scored = apply_verdict(model, scored)
    if rescorer:
        scored = rescorer.rescored(scored)
    scored = average_rows(model.needs, scored)
    return apply_panel(model, scored, members) if members else scored


def is_in_seizure(model: Model, stay: StaySignal) -> bool:
    """Whether a few minutes of signal may lie within a long seizure, so that scoring had better start earlier."""
    return holds_a_long_seizure(model, (batch for _, batch in window_batches(stay, model.needs, model.sos)))


def explain_at(model: Model, stay: StaySignal, times: Sequence[float]) -> list[tuple[float, float, list[Explanation]]]:
    """Explain the row at each of the times, in order. Each comes with the span of signal that is explained."""
    needs = model.needs
    waiting = sorted(times, reverse=True)
    step = needs.step_samples / needs.rate
    found: list[tuple[float, float, list[Explanation]]] = []
    for offset, batch in window_batches(stay, needs, model.sos):
        if not waiting:
            break
        while waiting and waiting[-1] < offset + batch.end[-1]:
            row = int(np.searchsorted(offset + batch.end, waiting.pop(), "right"))
            start = offset + batch.start[row]
            windows = batch.rows(slice(row, row + 1), needs).windows(needs)
            span = start - needs.before * step, start + needs.window + needs.after * step
            found.append((*span, model.detector.explain(windows, model.runtime)))
    return found

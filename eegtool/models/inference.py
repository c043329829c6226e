"""A model's scores for a signal, and what they were made without.

`signal.pipeline` cuts the signal into batches of windows, `score_batch` scores them side by side, and `finish_scores`
takes them in order through the steps that depend on earlier scores.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from eegtool._errors import UnsuitableError, collect_warnings, listing, warn_about
from eegtool._progress import advance
from eegtool._spans import SHORTEST_GAP, Span, judged_spans, recorded_spans, seconds_in, shared, union, without
from eegtool._threads import threaded_map
from eegtool._types import Array, Scores, join_scores
from eegtool.io.recordings.recording import OpenRecording
from eegtool.models.detector import Explanation
from eegtool.models.looks import BatchScores, apply_verdict, average_rows, score_batch
from eegtool.models.model import Model
from eegtool.models.panel import PanelModel, apply_panel, stored_member
from eegtool.models.rescoring import Rescorer, holds_a_long_seizure
from eegtool.signal.joining import MontagedRecording, StaySignal
from eegtool.signal.pipeline import SHORTEST_WITH_BACKGROUND, montage_for, too_short_for_background, window_batches
from eegtool.signal.quality import described
from eegtool.signal.windows import Windows

_LONG_LOST = 0.02
"""The share of a recording from which a channel that was left out is named."""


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

    batches = window_batches(stay, model.needs, model.sos, noted)
    rescores = model.detector.follows_long_seizures() and not too_short_for_background(stay)
    rescorer = Rescorer(model) if rescores else None
    members = [stored_member(member, stay) for member in model.panel]
    onsets = [source.onset for source in stay.sources]
    start, stop = stay.continuous[0].first.onset, stay.sources[-1].span[1]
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
    return holds_a_long_seizure(model, window_batches(stay, model.needs, model.sos))


def explain_at(model: Model, stay: StaySignal, times: Sequence[float]) -> list[tuple[float, float, list[Explanation]]]:
    """Explain the row at each of the times, in order. Each comes with the span of signal that is explained."""
    return [(a, b, model.detector.explain(windows, model.runtime)) for a, b, windows in windows_at(model, stay, times)]


def windows_at(model: Model, stay: StaySignal, times: Iterable[float]) -> Iterator[tuple[float, float, Windows]]:
    """Give the window at each of the times with its neighbours, in order, and the span of signal that they cover."""
    needs = model.needs
    waiting = sorted(times, reverse=True)
    step = needs.step_samples / needs.rate
    for batch in window_batches(stay, needs, model.sos):
        offset = batch.offset
        if not waiting:
            break
        while waiting and waiting[-1] < offset + batch.end[-1]:
            row = int(np.searchsorted(offset + batch.end, waiting.pop(), "right"))
            start = offset + batch.start[row]
            windows = batch.rows(slice(row, row + 1), needs).windows(needs)
            yield start - needs.before * step, start + needs.window + needs.after * step, windows


def warn_of_caveats(model: Model, scored: Scored, own: MontagedRecording) -> None:
    """Warn of what one recording's scores lack. It is an error if nothing in the whole stay was judged."""
    recording = own.recording
    present = own.present
    not_eeg = _not_eeg(scored, own)
    if not scored.scores.judged:
        if not_eeg:
            raise UnsuitableError(f"{recording.path}: it holds no EEG to judge, but {not_eeg}.")
        few = "every EEG channel is" if model.needs.min_channels == 1 else "too many of its EEG channels are"
        raise UnsuitableError(
            f"{recording.path}: {few} flat, railed or disconnected throughout, so nothing can be judged. "
            "If the signal looks sound in a viewer, set its unit with --unit."
        )
    warn_of_missing(model, own)
    warn_of_panel(model, own)
    _warn_if_short(model, recording, scored.stay)
    if not_eeg:
        warn_about(recording.path, f"not EEG in some or all channels, and not judged there: {not_eeg}.", kind="not EEG")
    long_lost = [
        f"{name} for {seconds:.0f} s"
        for name, seconds in zip(scored.stay.names, scored.lost[own])
        if name in present and seconds > _LONG_LOST * recording.stored
    ]
    if long_lost:
        warn_about(
            recording.path,
            f"left out as flat, railed, disconnected or not EEG: {listing(long_lost, 6)}.",
            kind="channels left out",
        )


def _not_eeg(scored: Scored, own: MontagedRecording) -> str:
    start, stop = own.span
    within = {
        kind: [(max(span[0], start) - start, min(span[1], stop) - start) for span in spans if shared(span, own.span)]
        for kind, spans in scored.not_eeg.items()
    }
    return described(within)


def warn_of_missing(model: Model, own: MontagedRecording) -> None:
    if missing := own.montage.missing:
        warn_about(
            own.recording.path,
            f"{model.name} runs without {listing(missing, 18)}, which cannot be made from it.",
            kind=f"{model.name} lacks channels",
        )


def warn_of_panel(model: Model, own: MontagedRecording, result: str = "confirms nothing in it") -> None:
    for member in model.panel:
        try:
            with collect_warnings():
                montage_for(own.recording, member.needs)
        except UnsuitableError as error:
            cause = str(error).removeprefix(f"{own.recording.path}: ")
            warn_about(
                own.recording.path,
                f"{member.name} cannot use it, and so {result}: {cause}",
                kind=f"{member.name} refuses",
            )


def warn_of_unjudged(recording: OpenRecording, scores: Scores) -> None:
    path = recording.path
    stored = recording.stored
    unjudged = seconds_in(without(recorded_spans(scores), [*judged_spans(scores), *recording.gaps]))
    if unjudged > SHORTEST_GAP:
        warn_about(
            path,
            f"{unjudged:.0f} s of {stored:.0f} s ({unjudged / stored:.1%}) had no usable signal, and were not judged.",
            kind="not judged",
        )
    if (gaps := recording.duration - stored) > SHORTEST_GAP:
        warn_about(path, f"{gaps:g} s are gaps in the recording, and were not judged.", kind="gaps")


def _warn_if_short(model: Model, recording: OpenRecording, stay: StaySignal) -> None:
    opening = f"at {stay.stored:g} s it is"
    if len(stay.sources) > 1:
        opening = f"at {stay.stored:g} s with the recordings around it, it is"
    if stay.stored < 0.99 * model.needs.window:
        text = f"{opening} shorter than the model's window of {model.needs.window:g} s, and is padded."
        warn_about(recording.path, text, "padded")
    if model.needs.tracks_background and too_short_for_background(stay):
        text = f"{opening} too short to have a background, which takes {SHORTEST_WITH_BACKGROUND} s."
        warn_about(recording.path, f"{text} It is judged on the signal alone, which is less reliable.", "no background")

"""A model's scores for a recording."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from eegtool._errors import EegtoolError, UnsuitableError, listing, warn
from eegtool._progress import advance
from eegtool._spans import SHORTEST_GAP
from eegtool._threads import threaded_map
from eegtool._types import Array, Scores, join_scores
from eegtool.io.recordings.recording import Recording
from eegtool.models.explanation import Explanation
from eegtool.models.model import Model
from eegtool.signal.montage import Montage
from eegtool.signal.pipeline import SHORTEST_WITH_BACKGROUND, admit, recording_stretches, too_short_for_background
from eegtool.signal.windows import Stretch

_LONG_LOST = 0.02
"""The share of a recording from which a channel that was left out is named."""


def score_recording(model: Model, recording: Recording, warn_of_unjudged: bool = True) -> Scores:
    """All the scores. Warnings say what was missing or could not be judged; with nothing judged, it is an error."""
    montage = admit(recording, model.needs)
    parts, lost = [], np.zeros(len(montage.names))
    every = recording_stretches(recording, montage, model.needs, model.sos)
    for part, usable in threaded_map(partial(score_stretch, model, recording, montage), every):
        parts.append(part)
        advance(part.onset[-1] / recording.duration)
        lost += part.duration @ (~usable & montage.present & ~np.isnan(part.score)[:, None])
    scores = join_scores(parts)
    if not scores.judged:
        few = "every EEG channel is" if model.needs.min_channels == 1 else "too many of its EEG channels are"
        raise UnsuitableError(
            f"{recording.path}: {few} flat, railed or disconnected throughout, so nothing can be judged. "
            "If the signal looks sound in a viewer, set its unit with --unit."
        )
    warn_of_missing(model, recording, montage)
    _warn_if_short(model, recording)
    long_lost = [
        (name, seconds) for name, seconds in zip(montage.names, lost) if seconds > _LONG_LOST * recording.stored
    ]
    if long_lost:
        names = listing((f"{name} for {seconds:.0f} s" for name, seconds in long_lost), 6)
        warn(f"{recording.path}: left out as flat, railed or disconnected: {names}.")
    if warn_of_unjudged:
        _warn_of_unjudged(recording, scores)
    return scores


def _warn_if_short(model: Model, recording: Recording) -> None:
    opening = f"{recording.path}: at {recording.stored:g} s it is"
    if recording.stored < 0.99 * model.needs.window:
        warn(f"{opening} shorter than the model's window of {model.needs.window:g} s, and is padded.")
    if model.needs.tracks_background and too_short_for_background(recording):
        warn(
            f"{opening} too short to have a background, which takes {SHORTEST_WITH_BACKGROUND} s. "
            "It is judged on the signal alone, which is less reliable."
        )


def _warn_of_unjudged(recording: Recording, scores: Scores) -> None:
    path, stored = recording.path, recording.stored
    if unjudged := float(scores.duration.sum()) - scores.judged:
        warn(
            f"{path}: {unjudged:.0f} s of {stored:.0f} s ({unjudged / stored:.1%}) had no usable signal, and were "
            "not judged."
        )
    if (gaps := recording.duration - stored) > SHORTEST_GAP:
        warn(f"{path}: {gaps:g} s are gaps in the recording, and were not judged.")


def warn_of_missing(model: Model, recording: Recording, montage: Montage) -> None:
    if montage.missing:
        warn(
            f"{recording.path}: {model.name} runs without {listing(montage.missing, 18)}, which cannot be made from it."
        )


def score_stretch(
    model: Model, recording: Recording, montage: Montage, placed: tuple[float, Stretch]
) -> tuple[Scores, Array]:
    """The scores of a stretch, given with its segment's onset, and their (row, channel) flags."""
    needs, (offset, stretch) = model.needs, placed
    outputs = model.detector.outputs(stretch.windows(needs, montage.names), model.runtime)
    usable = stretch.usable[needs.before : len(stretch.usable) - needs.after]
    judged = usable.sum(axis=1) >= needs.min_channels
    logit = outputs["logit"].reshape(len(judged))
    if not np.isfinite(logit[judged]).all():
        at = offset + stretch.start[judged & ~np.isfinite(logit)][0]
        raise EegtoolError(f"{recording.path}: {model.name} diverged at {at:g} s, and gave no finite score.")
    # A row is its window's last step, so that rows tile. The first row of a segment is its whole window.
    onset = np.where(stretch.start > 0, stretch.start + (needs.window_samples - needs.step_samples) / needs.rate, 0)
    onset, end = (offset + onset).round(3), (offset + stretch.end).round(3)
    # Rounded as the scores file is, so that `postprocess` finds exactly the same events.
    value = np.where(judged, _sigmoid(logit).round(6), np.nan)
    scores = Scores(onset, np.maximum(end - onset, 0.001).round(3), value, model.lookahead, montage.names)
    if "channels" in outputs:
        scores = replace(scores, by_channel=np.where(usable, _sigmoid(outputs["channels"]), 0).astype(np.float16))
    if "types" in outputs and model.detector.types:
        odds = np.exp(outputs["types"] - outputs["types"].max(axis=1, keepdims=True))
        scores = replace(scores, types=model.detector.types, by_type=odds / odds.sum(axis=1, keepdims=True))
    return scores, usable


def explain_at(
    model: Model, recording: Recording, times: Sequence[float]
) -> list[tuple[float, float, list[Explanation]]]:
    """For the row at each of the times, in order: the span of signal explained, and the model's explanations."""
    needs, montage, waiting = model.needs, admit(recording, model.needs), sorted(times, reverse=True)
    step = needs.step_samples / needs.rate
    found: list[tuple[float, float, list[Explanation]]] = []
    for offset, stretch in recording_stretches(recording, montage, needs, model.sos):
        if not waiting:
            break
        while waiting and waiting[-1] < offset + stretch.end[-1]:
            row = int(np.searchsorted(offset + stretch.end, waiting.pop(), "right"))
            around, start = slice(row, row + needs.before + 1 + needs.after), offset + stretch.start[row]
            windows = stretch.windows(needs, montage.names)._part(around)
            span = start - needs.before * step, start + needs.window + needs.after * step
            found.append((*span, model.detector.explain(windows, model.runtime)))
    return found


def _sigmoid(logit: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * logit.astype(np.float64))

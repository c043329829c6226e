"""Say what a recording's scores were made without."""

from eegtool._errors import UnsuitableError, collect_warnings, listing, warn_about
from eegtool._spans import SHORTEST_GAP, judged_spans, recorded_spans, seconds_in, shared, without
from eegtool._types import Scores
from eegtool.io.recordings.recording import OpenRecording
from eegtool.models.inference import Scored
from eegtool.models.model import Model
from eegtool.signal.joining import MontagedRecording, StaySignal
from eegtool.signal.pipeline import SHORTEST_WITH_BACKGROUND, montage_for, too_short_for_background
from eegtool.signal.quality.screening import described

_LONG_LOST = 0.02
"""The share of a recording from which a channel that was left out is named."""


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

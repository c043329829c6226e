"""The events to show for an input: those that were saved, or else new ones."""

from dataclasses import replace
from pathlib import Path

from eegtool._defaults import DEFAULT_MODEL
from eegtool.events.from_scores import find_events
from eegtool.io.inputs import Input
from eegtool.io.recordings.recording import Recording
from eegtool.stages.saved import Saved, events_file, read_saved, saved_result


def found_for(item: Input, model: str | None = None, recording: Recording | None = None) -> Saved:
    """With a `model`, it detects even where there is a saved result."""
    if model is None and (given := saved_result(item)):
        saved = read_saved(given)
        return saved if events_file(given).exists() else replace(saved, events=tuple(saved.events_with(saved.settings)))
    # Saved results are shown sooner without these.
    from eegtool.models.inference import score_recording
    from eegtool.models.model import load_model

    loaded, recording = load_model(model or DEFAULT_MODEL), recording or item.open()
    scores, settings = score_recording(loaded, recording), loaded.events
    events = tuple(find_events(scores, settings))
    return Saved(events, lambda: scores, settings, recording.duration, recording.start, Path(loaded.name).name)

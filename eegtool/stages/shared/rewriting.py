"""What `ingest` and `clean` share: a recording written again as EDF+, with its annotations and its history."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, warn_about
from eegtool._types import Event, Signal
from eegtool.io.annotations.shortening import shortened
from eegtool.io.annotations.types import Annotations
from eegtool.io.annotations.wording import Says, meaning_of
from eegtool.io.recordings.edf.writing import MAX_NOTE_BYTES, write_edf
from eegtool.io.recordings.privacy import shareable_notes
from eegtool.io.recordings.recording import BLOCK_VALUES, GAP, Channel, Recording, Segment
from eegtool.io.results.events_file import format_bids_events
from eegtool.io.results.result import Result
from eegtool.review.decisions.labels import annotations_if_sound


def rewrite(
    result: Result,
    path: Path,
    recording: Recording,
    annotations: Annotations | None,
    channels: Sequence[Channel],
    blocks_of: Callable[[Segment], Iterator[Signal]],
    steps: Sequence[dict[str, Any]],
    added_notes: Callable[[], list[Event]] = list,
    keep_notes: bool = True,
) -> None:
    """Neither MNE nor pyedflib reads EDF+D, so a gap is written as an annotated flat span, and the record lists the
    segments.
    """
    rate = channels[0].rate
    seizures = annotations.seizures if annotations else ()
    segments: list[tuple[float, float]] = []
    gaps: list[Event] = []

    def blocks() -> Iterator[Signal]:
        written = 0
        size = max(1, BLOCK_VALUES // len(channels))
        for segment in recording.segments:
            first = max(written, round(segment.onset * rate))
            if first > written:
                gaps.append(Event(written / rate, (first - written) / rate, GAP))
            for at in range(written, first, size):
                yield np.zeros((len(channels), min(size, first - at)), np.float32)
            written = first
            for block in blocks_of(segment):
                written += block.shape[1]
                yield block
            segments.append((first / rate, (written - first) / rate))

    def notes() -> list[Event]:
        own = [note for note in shareable_notes(recording) if note.type != GAP] if keep_notes else []
        if annotations:  # with its seizures written too, a note on one would only repeat or contradict them
            own = [note for note in own if meaning_of(note.type).says is not Says.SEIZURE]
        words = result.item.options.seizure_words
        own = [replace(note, type=shortened(note.type, MAX_NOTE_BYTES, words)) for note in own]
        inside = [note for note in (*own, *seizures) if 0 <= note.onset <= recording.duration]
        return sorted([*inside, *gaps, *added_notes()], key=lambda note: note.onset)

    try:
        write_edf(path, channels, blocks(), recording.start, notes, result.main.parent)
    except EegtoolError as error:
        raise EegtoolError(f"{recording.path}: {str(error).removeprefix(f'{recording.path}: ')}") from error
    if annotations is not None:
        end = recording.duration
        within = [replace(event, duration=min(event.end, end) - event.onset) for event in seizures if event.onset < end]
        if within or not seizures:
            table = format_bids_events(within, end, recording.start)
            result.beside("_events.tsv").write_text(table, encoding="utf-8", newline="")
        else:
            warn_about(recording.path, "none of its listed seizures lies within it, so it is written unlabelled.")
    result.details |= {
        "steps": [*recording.steps, *steps],
        "segments": segments,
        "calibrated": recording.calibrated,
        "label": annotations and annotations.label,
    }


def unit_of(recording: Recording) -> str:
    return "z" if recording.standardised else "uV"


def open_for_rewriting(result: Result) -> tuple[Recording, Annotations | None]:
    """The input and its annotations. They are read first, since a change to them must make the result out of date."""
    recording = result.item.open()
    annotations = annotations_if_sound(recording, result.item)
    if annotations and annotations.undecided:  # an events file would call them background
        warn_about(annotations.source, "some of its events are not yet reviewed, so no events file is written.")
        annotations = None
    result.depend_on(repr(annotations and annotations.seizures))
    return recording, annotations

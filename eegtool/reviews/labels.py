"""A recording's labels: its reference annotations, and its review."""

import numpy as np

from eegtool._errors import EegtoolError, warn, warn_about
from eegtool._spans import events_of
from eegtool._types import Array
from eegtool.events.scoring import overlap
from eegtool.io.annotations.search import find_reference
from eegtool.io.annotations.types import Annotations
from eegtool.io.inputs import Input
from eegtool.io.recordings.recording import OpenRecording
from eegtool.reviews.files import NAME
from eegtool.reviews.store import ReviewStore, readers_of


def find_annotations(recording: OpenRecording, item: Input) -> Annotations | None:
    """Find the reference, as any review has amended it. None means unlabelled, and not free of seizures."""
    reference = find_reference(recording, item)
    stored = ReviewStore(item, recording).stored()
    review = readers_of(stored).agreed
    if not review.begun:
        return reference
    path = stored[0].path
    if reference:
        warn_about(
            path,
            f"this review amends the labels in {reference.source.name}. Move it away to use those alone.",
            kind="amended",
        )
    if reference is None and review.read_through and not review.covers(recording.duration):
        text = f"the recording has grown since this review, and is unlabelled from {review.read_until:g} s on."
        warn_about(path, text, kind="grown")
    return review.labels(path, reference, recording.duration)


def window_labels(onset: Array, end: Array, annotations: Annotations | None) -> Array:
    """Label windows: 1 where half is seizure, 0 where less is and all is labelled, and -1 for the rest."""
    if annotations is None:
        return np.full(len(onset), -1, np.int8)
    is_seizure = overlap(onset, end, annotations.seizures) >= (end - onset) / 2
    is_unknown = overlap(onset, end, events_of(annotations.undecided)) > 0
    return np.where(is_seizure, 1, -is_unknown.astype(int)).astype(np.int8)


def is_from_review(annotations: Annotations) -> bool:
    return NAME.fullmatch(annotations.source.name) is not None


def annotations_if_sound(recording: OpenRecording, item: Input, reviewed: bool = True) -> Annotations | None:
    """Find a recording's labels for a command that can do without them, and so only warns of damaged ones."""
    try:
        return (find_annotations if reviewed else find_reference)(recording, item)
    except EegtoolError as error:
        warn(f"{error} Until then, {recording.path.name} is unlabelled.")
        return None

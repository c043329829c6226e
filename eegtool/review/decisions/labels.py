"""A recording's labels: its reference annotations, and its review."""

from dataclasses import replace

from eegtool._errors import EegtoolError, warn
from eegtool.io.annotations.search import find_reference
from eegtool.io.annotations.types import Annotations
from eegtool.io.inputs import Input
from eegtool.io.recordings.recording import Recording
from eegtool.review.decisions.files import find_review, read_review


def find_annotations(recording: Recording, item: Input) -> Annotations | None:
    """The reference, as any review has amended it. None means unlabelled, which is not the same as free of seizures."""
    reference, path = find_reference(recording, item), find_review(item)
    if path is None or not (review := read_review(path)).begun:
        return reference
    if reference:
        warn(f"{path}: this review amends the labels in {reference.source.name}. Move it away to use those alone.")
    return replace(review.labels(path, reference), duration=recording.duration)


def annotations_if_sound(recording: Recording, item: Input, reviewed: bool = True) -> Annotations | None:
    """For a command that can do without them."""
    try:
        return (find_annotations if reviewed else find_reference)(recording, item)
    except EegtoolError as error:
        warn(f"{error} Until then, {recording.path.name} is unlabelled.")
        return None

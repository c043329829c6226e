"""`--export`: a recording's events for other programs, as its readers have corrected them."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from eegtool._errors import warn_about
from eegtool._types import Event
from eegtool.api.finding import Detection
from eegtool.io.inputs import Input
from eegtool.io.results.exports import EXPORTS
from eegtool.io.results.outputs import OutputFiles
from eegtool.reviews.review import DISPUTED, UNSURE, Review
from eegtool.reviews.store import ReviewStore


class Exporting:
    def __init__(self, item: Input, names: Sequence[str]) -> None:
        self._item = item
        self._names = names
        self._review = ReviewStore(item).readers().agreed if names else Review()

    @property
    def key(self) -> dict[str, Any]:
        """What must be the same for earlier exports to count."""
        key: dict[str, Any] = {"exports": sorted(self._names)}
        if self._review.decisions:
            key["review"] = zlib.crc32(repr(self._review.decisions).encode(errors="replace"))
        return key

    def write(self, result: OutputFiles, found: Detection) -> None:
        events = self._corrected(found.events)
        for name in dict.fromkeys(self._names):
            ending, write = EXPORTS[name]
            write(result.beside(ending), events, found.duration, found.start)

    def _corrected(self, events: Sequence[Event]) -> Sequence[Event]:
        review = self._review
        if not review.decisions:
            return events
        warn_about(self._item, "its exports follow its review. The events file stays the model's own.")
        doubtful = review.with_verdict(UNSURE, DISPUTED)
        return [replace(e, type=f"{e.type} (unsure)") if e in doubtful else e for e in review.standing(events)]

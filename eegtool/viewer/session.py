"""The reader's decisions through a stay: what the page is told of them, and saving one."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from eegtool._errors import EegtoolError, collect_warnings, describe
from eegtool._spans import spans_of
from eegtool._types import Event
from eegtool.io.inputs import Input
from eegtool.reviews.readers import Readers, all_joined, id_in_stay, part_in
from eegtool.reviews.review import ACCEPTED, UNSURE, Decision, Review
from eegtool.stays.stay import Stay
from eegtool.viewer.front import Setting
from eegtool.viewer.recording import ShownEvents, ShownRecording


class ReviewSession:
    """One reader's work on a stay."""

    def __init__(self, stay: Stay, recordings: Sequence[ShownRecording], events: ShownEvents, setting: Setting) -> None:
        self._stay = stay
        self._recordings = recordings
        self._events = events
        self._setting = setting

    def status(self) -> dict[str, Any]:
        """Describe the reviews. A page asks for this all the time, and so learns of what is decided elsewhere."""
        reader = self._setting.reader
        with collect_warnings() as remarks:
            readers, troubles = self._readers()
        joined = all_joined(self._stay, readers.__getitem__)
        review = {
            "decisions": [asdict(each) for each in joined.of(reader).over(joined.of("")).decisions],
            "read_through": [own.of(reader).over(own.of("")).covers(item.duration) for item, own in readers.items()],
            "impression": joined.of(reader).impression,
        }
        colleagues = [asdict(each) for other in joined.besides(reader) for each in other.decisions if each.verdict]
        status = {"review": review, "colleagues": colleagues, "remarks": remarks}
        try:
            status["file"] = str(self._recordings[0].store.place_for(reader))
        except (EegtoolError, OSError) as error:
            troubles.append(describe(error))
        return status | {"trouble": troubles[0] if troubles else None}

    def review(self) -> Review:
        """Give the decisions that the page shows as this reader's, on the stay's clock."""
        with collect_warnings():  # `status` gives them
            joined = all_joined(self._stay, self._readers()[0].__getitem__)
        return joined.of(self._setting.reader).over(joined.of(""))

    def _readers(self) -> tuple[dict[Input, Readers], list[str]]:
        """Read each recording's reviews, and say what has kept any from being read."""
        readers = {}
        troubles = []
        for shown in self._recordings:
            try:
                readers[shown.item] = shown.store.readers(self._setting.only_reader)
            except (EegtoolError, OSError) as error:
                readers[shown.item] = Readers()
                troubles.append(describe(error, shown.item))
        return readers, troubles

    def decide(self, id: str, decision: Decision | None, threshold: float | None) -> None:
        """Save a decision on the stay's clock. Without one, the one with this id is taken back."""
        reader = self._setting.reader
        shares = {shown: decision and part_in(shown.item, decision) for shown in self._recordings}
        # Its new parts are written before its old ones go, so that a kill in between loses nothing.
        for shown in sorted(shares, key=lambda shown: shares[shown] is None):
            if shares[shown] is None:
                with collect_warnings():
                    own = shown.store.readers(reader).of(reader)
                if not _ids_for(id, own, shown.item):
                    continue
            self._change(shown, partial(_deciding, item=shown.item, id=id, share=shares[shown]), threshold)

    def set_read_through(self, positions: Sequence[int], flag: bool, threshold: float | None) -> None:
        for position in positions:
            self._change(self._recordings[position], lambda review: review.having_read(flag), threshold)

    def set_impression(self, text: str, threshold: float | None) -> None:
        """Keep the impression with one recording. The page has shown any others' as part of it, so those go."""
        with collect_warnings():
            readers, _ = self._readers()
        holders = [shown for shown in self._recordings if readers[shown.item].of(self._setting.reader).impression]
        first, *others = holders or self._recordings[:1]
        self._change(first, lambda review: review.with_impression(text), threshold)
        for shown in others:
            self._change(shown, lambda review: review.with_impression(""), threshold)

    def _change(self, shown: ShownRecording, change: Callable[[Review], Review], threshold: float | None) -> None:
        """Change a review. It also keeps what is on offer, so that an event which is left is no label."""
        events = [
            *shown.result().events,
            *self._events.detection(threshold)[shown.item].events,
            *self._added_by_others(shown),
        ]
        offered = tuple(sorted(set(spans_of(events))))
        shown.store.change(self._setting.reader, lambda review: replace(change(review), offered=offered))

    def _added_by_others(self, shown: ShownRecording) -> list[Event]:
        try:
            with collect_warnings():
                readers = shown.store.readers(self._setting.only_reader)
        except (EegtoolError, OSError):  # another reader's damaged file must not stop this one
            return []
        others = [readers.of(""), *readers.besides(self._setting.reader)]
        decisions = [each for review in others for each in review.decisions]
        return [each.event for each in decisions if each.origin == "reader" and each.verdict in (ACCEPTED, UNSURE)]


def _ids_for(id: str, review: Review, item: Input) -> list[str]:
    """List the ids under which one recording keeps a decision of the stay."""
    return [each.id for each in review.decisions if id_in_stay(each.id, item) == id]


def _deciding(review: Review, item: Input, id: str, share: Decision | None) -> Review:
    for stored in _ids_for(id, review, item):
        review = review.deciding(stored, None)
    return review.deciding(id, share) if share else review

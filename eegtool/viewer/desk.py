"""The reader's decisions through a stay: what the page is told of them, and saving one."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cache, partial
from typing import Any

from eegtool._errors import EegtoolError, collect_warnings, describe
from eegtool._spans import spans_of
from eegtool._types import Event
from eegtool.reviews.readers import Readers, all_joined, id_in_stay, part_in
from eegtool.reviews.review import ACCEPTED, UNSURE, Decision, Review
from eegtool.reviews.store import reviews_in
from eegtool.stays.stay import Placed, Stay
from eegtool.viewer.finds import Finds
from eegtool.viewer.front import Setting
from eegtool.viewer.part import Part


class ReviewSession:
    def __init__(self, stay: Stay[Part], finds: Finds, setting: Setting) -> None:
        self._stay = stay
        self._finds = finds
        self._setting = setting

    def status(self) -> dict[str, Any]:
        """A page asks for this all the time, and so learns of what is decided elsewhere."""
        reader = self._setting.reader
        listing = cache(reviews_in)
        troubles = []
        by_part = {}
        with collect_warnings() as remarks:
            for place in self._stay.places:
                part = place.recording
                try:
                    by_part[part] = part.shelf.readers(self._setting.only_reader, listing)
                except (EegtoolError, OSError) as error:
                    by_part[part] = Readers()
                    troubles.append(describe(error, part.item))
        joined = all_joined(self._stay, by_part.__getitem__)
        review = {
            "decisions": [asdict(each) for each in joined.of(reader).over(joined.of("")).decisions],
            "read_through": [own.of(reader).over(own.of("")).read_through for own in by_part.values()],
        }
        colleagues = [asdict(each) for other in joined.besides(reader) for each in other.decisions if each.verdict]
        status = {"review": review, "colleagues": colleagues, "remarks": remarks}
        try:
            status["file"] = str(self._stay.places[0].recording.shelf.place_for(reader))
        except (EegtoolError, OSError) as error:
            troubles.append(describe(error))
        return status | {"trouble": troubles[0] if troubles else None}

    def decide(self, id: str, decision: Decision | None, threshold: float | None) -> None:
        """Both are on the stay's clock. Without a decision, the one with this id is taken back."""
        reader = self._setting.reader
        listing = cache(reviews_in)
        shares = {place: decision and part_in(place, decision) for place in self._stay.places}
        # Its new parts are written before its old ones go, so that a kill in between loses nothing.
        for place in sorted(shares, key=lambda place: shares[place] is None):
            if shares[place] is None:
                with collect_warnings():
                    own = place.recording.shelf.readers(reader, listing).of(reader)
                if not _ids_for(id, own, place):
                    continue
            self._change(place.recording, partial(_deciding, place=place, id=id, share=shares[place]), threshold)

    def set_read_through(self, positions: Sequence[int], flag: bool, threshold: float | None) -> None:
        for position in positions:
            self._change(self._stay.places[position].recording, lambda review: review.having_read(flag), threshold)

    def _change(self, part: Part, change: Callable[[Review], Review], threshold: float | None) -> None:
        """The review also keeps what is on offer, so that an event which the reader leaves is no label."""
        events = [*part.found().events, *self._finds.events(threshold)[part], *self._added_by_others(part)]
        offered = tuple(sorted(set(spans_of(events))))
        part.shelf.change(self._setting.reader, lambda review: replace(change(review), offered=offered))

    def _added_by_others(self, part: Part) -> list[Event]:
        try:
            with collect_warnings():
                readers = part.shelf.readers(self._setting.only_reader)
        except (EegtoolError, OSError):  # another reader's damaged file must not stop this one
            return []
        others = [readers.of(""), *readers.besides(self._setting.reader)]
        decisions = [each for review in others for each in review.decisions]
        return [each.event for each in decisions if each.origin == "reader" and each.verdict in (ACCEPTED, UNSURE)]


def _ids_for(id: str, review: Review, place: Placed[Part]) -> list[str]:
    """Those under which one recording keeps a decision of the stay."""
    return [each.id for each in review.decisions if id_in_stay(each.id, place) == id]


def _deciding(review: Review, place: Placed[Part], id: str, share: Decision | None) -> Review:
    for stored in _ids_for(id, review, place):
        review = review.deciding(stored, None)
    return review.deciding(id, share) if share else review

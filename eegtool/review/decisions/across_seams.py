"""Decisions, between the clock of a stay and those of its recordings. One that crosses a seam has a part in each."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from eegtool._spans import SHORTEST_GAP, Span
from eegtool.review.decisions.decision import OUTSIDE, Decision
from eegtool.review.decisions.readers import Readers
from eegtool.review.decisions.review import Review, in_order
from eegtool.stays.stay import Placed, Stay, T


def suffix_for(place: Placed[T]) -> str:
    """An id is made of its event's times. This says whose clock they are on."""
    start = place.recording.start
    return f"@{start:%Y%m%dT%H%M%S}" if start else "@"


def id_in_stay(id: str, place: Placed[T]) -> str:
    return id if "@" in id else id + suffix_for(place)


def joined(stay: Stay[T], review_of: Callable[[T], Review]) -> Review:
    """One reader's decisions on the stay's clock."""
    parts = defaultdict(list)
    offered: list[Span] = []
    reviews = [review_of(place.recording) for place in stay.places]
    for place, review in zip(stay.places, reviews):
        offered += place.spans(review.offered)
        for decision in review.decisions:
            parts[id_in_stay(decision.id, place)].append(shifted(decision, place.onset))
    decisions = in_order(_as_one(id, own) for id, own in parts.items())
    return Review(decisions, tuple(offered), all(review.read_through for review in reviews), reviews[0].reader)


def all_joined(stay: Stay[T], readers_of: Callable[[T], Readers]) -> Readers:
    names = {r.reader.casefold(): r.reader for place in stay.places for r in readers_of(place.recording).reviews}

    def of(name: str) -> Review:
        review = joined(stay, lambda recording: readers_of(recording).of(name))
        return replace(review, reader=name, decisions=tuple(replace(each, reader=name) for each in review.decisions))

    return Readers(tuple(of(names[key]) for key in sorted(names)))


def _as_one(id: str, parts: list[Decision]) -> Decision:
    inside = [part for part in parts if part.verdict != OUTSIDE] or parts
    last = max(inside, key=lambda part: part.time)
    about = min(part.about[0] for part in parts), max(part.about[1] for part in parts)
    onset, end = min(part.onset for part in inside), max(part.end for part in inside)
    return replace(last, id=id, onset=onset, end=end, about=about)


def shifted(decision: Decision, seconds: float) -> Decision:
    onset, end, first, last = (round(time + seconds, 6) for time in (decision.onset, decision.end, *decision.about))
    return replace(decision, onset=onset, end=end, about=(first, last))


def part_in(place: Placed[T], decision: Decision) -> Decision | None:
    """One recording's share of a decision on the stay's clock."""
    own = span_in(place, (decision.onset, decision.end))
    about = span_in(place, decision.about)
    if own:
        return replace(decision, onset=own[0], end=own[1], about=about or own)
    if about and decision.origin != "reader":
        return replace(decision, verdict=OUTSIDE, onset=about[0], end=about[1], about=about)
    return None


def span_in(place: Placed[T], span: Span) -> Span | None:
    """On the recording's own clock, as far as it lies within."""
    onset, end = max(span[0] - place.onset, 0.0), min(span[1] - place.onset, place.recording.duration)
    return (round(onset, 6), round(end, 6)) if end - onset > SHORTEST_GAP else None

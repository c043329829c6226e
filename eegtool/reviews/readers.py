"""Several readers' reviews of one stay: what they settle, how far they agree, and decisions across seams."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

from eegtool._spans import SHORTEST_GAP, Span, near
from eegtool.io.inputs import Input
from eegtool.reviews.review import ACCEPTED, DISPUTED, OUTSIDE, REJECTED, UNSURE, Decision, Review, in_order
from eegtool.stays.stay import Stay, on_stay_clock

UNNAMED = "unnamed"
"""What the reader of a review of format 1 is called."""
_VERDICTS = (ACCEPTED, UNSURE, REJECTED)
"""A reader with several decisions on one event has the first of these."""


@dataclass(frozen=True)
class _Ballot:
    """An event with every reader's decisions on it."""

    decisions: list[Decision]
    span: Span
    votes: dict[str, str]
    """Each reader's verdict."""

    def settled(self) -> list[Decision]:
        """Settle the event by more than half of those who judged it, with the times of whichever was last."""
        # Nobody can revise an unnamed reader's verdict, so a named one replaces it.
        votes = {reader: vote for reader, vote in self.votes.items() if reader} or self.votes
        verdict, number = Counter(votes.values()).most_common(1)[0]
        winning = [each for each in self.decisions if votes.get(each.reader) == verdict]
        if 2 * number <= len(votes):
            return [self._as_one(DISPUTED, votes)]
        voters = [reader for reader, vote in votes.items() if vote == verdict]
        if not winning:  # the seizure was one reader's addition, and the others saw none
            return [self._as_one(verdict, voters)]
        last = max(winning, key=lambda decision: decision.time).reader
        chosen = [each for each in winning if each.reader == last]
        side = next((each.side for each in sorted(winning, key=lambda d: d.time, reverse=True) if each.side), None)
        return [replace(each, reader=", ".join(voters), comment=self._comments(), side=side) for each in chosen]

    def _as_one(self, verdict: str, readers: Iterable[str]) -> Decision:
        first = min(self.decisions, key=lambda decision: _VERDICTS.index(str(decision.verdict)))
        origin = "reference" if any(each.origin == "reference" for each in self.decisions) else "model"
        onset, end = self.span
        whole = replace(first, verdict=verdict, onset=onset, end=end, about=self.span, origin=origin)
        return replace(whole, reader=", ".join(readers), comment=self._comments())

    def _comments(self) -> str:
        said = dict.fromkeys((each.reader or UNNAMED, each.comment) for each in self.decisions if each.comment)
        return "\n".join(f"{reader}: {comment}" for reader, comment in said)


@dataclass(frozen=True)
class Readers:
    """A review for each reader."""

    reviews: tuple[Review, ...] = ()

    def of(self, reader: str) -> Review:
        found = (review for review in self.reviews if review.reader.casefold() == reader.casefold())
        return next(found, Review(reader=reader))

    def besides(self, reader: str) -> list[Review]:
        """List the reviews of the other named readers."""
        return [review for review in self.reviews if review.reader.casefold() not in ("", reader.casefold())]

    @cached_property
    def agreed(self) -> Review:
        """The review that the readers have settled, which counts for labels and summaries."""
        if len(self.reviews) < 2:
            return self.reviews[0] if self.reviews else Review()
        settled = [decision for ballot in self._ballots for decision in ballot.settled()]
        judged_near = near(self._ballots, lambda ballot: ballot.span)
        others = {
            decision.subject: decision
            for review in self.reviews
            for decision in review.decisions
            if decision.verdict not in _VERDICTS and not judged_near(*decision.reach)
        }
        offered = tuple(sorted({span for review in self.reviews for span in review.offered}))
        furthest = max(self.reviews, key=lambda review: (review.read_through, review.read_until or math.inf))
        decisions = in_order([*settled, *others.values()])
        return Review(decisions, offered, furthest.read_through, read_until=furthest.read_until)

    @property
    def votes(self) -> list[dict[str, str]]:
        """The verdict of each reader who has one, for each event."""
        return [ballot.votes for ballot in self._ballots]

    @cached_property
    def _ballots(self) -> list[_Ballot]:
        judged = [each for review in self.reviews for each in review.decisions if each.verdict in _VERDICTS]
        groups: list[list[Decision]] = []
        reached = -1.0
        for decision in sorted(judged, key=lambda decision: decision.reach):
            onset, end = decision.reach
            if onset >= reached:
                groups.append([])
            groups[-1].append(decision)
            reached = max(reached, end)
        offered_near = [near(review.offered, lambda span: span) for review in self.reviews]
        return [self._ballot(group, offered_near) for group in groups]

    def _ballot(self, decisions: list[Decision], offered_near: list[Callable[[float, float], list[Span]]]) -> _Ballot:
        span = decisions[0].reach[0], max(decision.reach[1] for decision in decisions)
        was_added = all(decision.origin == "reader" for decision in decisions)
        votes = {}
        for review, shown in zip(self.reviews, offered_near):
            own = {decision.verdict for decision in decisions if decision.reader == review.reader}
            if own:
                votes[review.reader] = next(verdict for verdict in _VERDICTS if verdict in own)
            elif was_added and review.read_through and not shown(*span):
                votes[review.reader] = REJECTED
        return _Ballot(decisions, span, votes)


def agreement_in(votes: Iterable[dict[str, str]]) -> list[dict[str, Any]]:
    """Measure how far each pair of readers agrees, over the events that both have judged."""
    pairs = defaultdict(list)
    for own in votes:
        for first, second in combinations(sorted(own, key=str.casefold), 2):
            pairs[first or UNNAMED, second].append((own[first], own[second]))
    return [
        {"readers": list(readers), "events": len(both), "agreed": sum(a == b for a, b in both), "kappa": _kappa(both)}
        for readers, both in sorted(pairs.items())
    ]


def _kappa(pairs: Sequence[tuple[str, str]]) -> float | None:
    """Compute Cohen's kappa. It has no value where both readers gave one and the same verdict throughout."""
    first, second = (Counter(verdicts) for verdicts in zip(*pairs))
    observed = sum(a == b for a, b in pairs) / len(pairs)
    by_chance = sum(first[verdict] * second[verdict] for verdict in first) / len(pairs) ** 2
    return None if by_chance == 1 else round((observed - by_chance) / (1 - by_chance), 3)


def suffix_for(recording: Input) -> str:
    """Give the ending of an id that says on whose clock its times are."""
    start = recording.start
    return f"@{start:%Y%m%dT%H%M%S}" if start else "@"


def id_in_stay(id: str, recording: Input) -> str:
    return id if "@" in id else id + suffix_for(recording)


def joined(stay: Stay, review_of: Callable[[Input], Review]) -> Review:
    """Put one reader's decisions on the stay's clock."""
    parts = defaultdict(list)
    offered: list[Span] = []
    reviews = [review_of(recording) for recording in stay.recordings]
    for recording, review in zip(stay.recordings, reviews):
        offered += on_stay_clock(recording, review.offered)
        for decision in review.decisions:
            parts[id_in_stay(decision.id, recording)].append(shifted(decision, recording.onset))
    decisions = in_order(_as_one(id, own) for id, own in parts.items())
    read_through = all(review.covers(recording.duration) for recording, review in zip(stay.recordings, reviews))
    impression = "\n\n".join(dict.fromkeys(review.impression for review in reviews if review.impression))
    written = max(review.impression_time for review in reviews)
    review = Review(decisions, tuple(offered), read_through, reviews[0].reader)
    return replace(review, impression=impression, impression_time=written)


def all_joined(stay: Stay, readers_of: Callable[[Input], Readers]) -> Readers:
    names = {r.reader.casefold(): r.reader for recording in stay.recordings for r in readers_of(recording).reviews}

    def of(name: str) -> Review:
        review = joined(stay, lambda recording: readers_of(recording).of(name))
        return replace(review, reader=name, decisions=tuple(replace(each, reader=name) for each in review.decisions))

    return Readers(tuple(of(names[key]) for key in sorted(names)))


def _as_one(id: str, parts: list[Decision]) -> Decision:
    inside = [part for part in parts if part.verdict != OUTSIDE] or parts
    last = max(inside, key=lambda part: part.time)
    about = min(part.about[0] for part in parts), max(part.about[1] for part in parts)
    onset, end = min(part.onset for part in inside), max(part.end for part in inside)
    cut_short = max(parts, key=lambda part: part.about[1]).cut_short
    return replace(last, id=id, onset=onset, end=end, about=about, cut_short=cut_short)


def shifted(decision: Decision, seconds: float) -> Decision:
    onset, end, first, last = (round(time + seconds, 6) for time in (decision.onset, decision.end, *decision.about))
    return replace(decision, onset=onset, end=end, about=(first, last))


def part_in(recording: Input, decision: Decision) -> Decision | None:
    """Cut out one recording's share of a decision on the stay's clock."""
    own = span_in(recording, (decision.onset, decision.end))
    about = span_in(recording, decision.about)
    if own:
        return replace(decision, onset=own[0], end=own[1], about=about or own)
    if about and decision.origin != "reader":
        return replace(decision, verdict=OUTSIDE, onset=about[0], end=about[1], about=about)
    return None


def span_in(recording: Input, span: Span) -> Span | None:
    """Put a span on a recording's own clock, as far as it lies within."""
    onset, end = max(span[0] - recording.onset, 0.0), min(span[1] - recording.onset, recording.duration)
    return (round(onset, 6), round(end, 6)) if end - onset > SHORTEST_GAP else None

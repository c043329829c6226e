"""The queue that a reader works through: the events, and then the weaker candidates, each best first.

The detector's order is interleaved with the stretches that resemble an accepted seizure. A rejected candidate keeps its
turn and an accepted one gives it up, so the order that is finding seizures is asked again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest

import numpy as np

from eegtool._spans import Span, events_near, near, shared, spans_of, union
from eegtool._types import Event
from eegtool.events.weaker import APART, Evidence
from eegtool.features.likeness import Likeness
from eegtool.reviews.review import ACCEPTED, REJECTED, WEAKER, Decision, Review

EVENT, LIKE_SEIZURE, LIKE_REJECTED = "event", "like_seizure", "like_rejected"
_FEWEST, _AN_HOUR = 20, 1
"""Each order offers so many candidates besides those that are accepted, and so many more for each hour."""
_MOST_EXAMPLES = 20
"""The seizures whose like is looked for: those that were accepted last."""
_LEAST_LIKENESS = 0.3
_GROUPED = 0.85
"""The likeness to a rejected alarm from which a candidate is grouped with it."""
_LOOKED_AT = 60.0
"""The seconds of an alarm that a reader may be taken to have seen. A seizure can hide in a longer one."""
_LONGEST_LIKE = 120.0
"""The most seconds that a candidate takes over from the seizure that it resembles."""


@dataclass(frozen=True)
class Candidate:
    """A stretch that awaits a reader's decision."""

    event: Event
    reason: str
    like: Span | None = None
    """The accepted seizure that brought it here."""
    group: Span | None = None
    """The rejected alarm that it resembles."""

    @property
    def span(self) -> Span:
        return self.event.onset, self.event.end


def needs_likeness(review: Review) -> bool:
    return bool(review.with_verdict(ACCEPTED, REJECTED))


def queue_of(
    evidence: Evidence, events: Sequence[Event], review: Review, likeness: Likeness | None = None
) -> list[Candidate]:
    """List what is left to judge. All is on one clock. Without a `likeness`, the order is the detector's alone."""
    whole = evidence.whole(events)
    undecided = [whole.get(event, event) for event in review.undecided(events)]
    accepted = [each for each in review.decisions if each.verdict == ACCEPTED]
    seizures = [(each.onset, each.end) for each in accepted]
    listed = [*spans_of(whole.values()), *seizures]
    most = _FEWEST + round(_AN_HOUR * evidence.hours)
    weaker = [Candidate(event, WEAKER) for event in islice(evidence.weaker(listed), most)]
    alike: list[Candidate] = []
    if likeness and accepted:
        brief = [event for event in whole.values() if event.duration <= _LOOKED_AT]
        seen = [*spans_of([*brief, *undecided]), *seizures]
        alike = list(islice(_like_seizures(evidence, likeness, accepted, seen, weaker), most))
    # One that is in both orders has its earlier place, and says which seizure it is like.
    in_turns = {each.event: each for each in chain.from_iterable(zip_longest(alike, weaker)) if each}
    in_turns |= {each.event: each for each in alike}
    decided = near(review.decisions, lambda decision: decision.reach)
    undecided.sort(key=lambda event: (-round(event.confidence or 0, 2), event.onset))
    queue = [Candidate(event, EVENT) for event in undecided]
    queue += [each for each in in_turns.values() if not _is_judged(each.span, decided(*each.span))]
    rejected = spans_of(review.with_verdict(REJECTED))
    return _grouped(queue, likeness, rejected, seizures) if likeness and rejected and queue else queue


def _is_judged(span: Span, decisions: Sequence[Decision]) -> bool:
    """Say whether a reader has dealt with most of a span. A far longer alarm says little of what is in it."""
    seconds = span[1] - span[0]
    longest = max(_LOOKED_AT, 2 * seconds)
    reaches = [each.reach for each in decisions if each.reach[1] - each.reach[0] <= longest]
    kept = [(each.onset, each.end) for each in decisions if each.verdict != REJECTED]
    return sum(shared(span, each) for each in union([*reaches, *kept])) >= seconds / 2


def _like_seizures(
    evidence: Evidence,
    likeness: Likeness,
    accepted: Sequence[Decision],
    listed: list[Span],
    weaker: Sequence[Candidate],
) -> Iterator[Candidate]:
    """Yield the stretches that resemble a seizure, best first. One that the detector has too keeps its times.

    Half of the likeness is to the nearest seizure, and half to them all, since one of many fits almost anything.
    """
    examples = [(each.onset, each.end) for each in sorted(accepted, key=lambda each: each.time)[-_MOST_EXAMPLES:]]
    tracks = likeness.tracks(examples)
    best = (tracks.max(axis=0) + tracks.mean(axis=0, dtype=np.float32)) / 2
    times = likeness.times
    is_free = best >= _LEAST_LIKENESS
    weaker_near = events_near(each.event for each in weaker)
    taken = sorted(listed)
    recorded = near(likeness.recorded, lambda span: span)

    def take(onset: float, end: float) -> None:
        is_free[slice(*np.searchsorted(times, [onset - APART, end + APART]))] = False

    for span in taken:
        take(*span)
    possible = np.flatnonzero(is_free)
    for at in possible[np.argsort(-best[possible], kind="stable")].tolist():
        if not is_free[at]:
            continue
        example = examples[tracks[:, at].argmax()]
        onset = float(times[at])
        end = onset + min(example[1] - example[0], _LONGEST_LIKE)
        if theirs := weaker_near(onset, min(end, onset + APART / 2)):
            event = theirs[0]
        else:
            _, last = recorded(onset, onset + 1)[0]
            following = [each for each, _ in (*taken, *spans_of(weaker_near(onset, end))) if each > onset]
            end = min(end, last, *following)
            event = Event(onset, end - onset, confidence=evidence.highest((onset, end)))
        take(min(onset, event.onset), max(onset, event.end))
        taken.append((event.onset, event.end))
        yield Candidate(event, LIKE_SEIZURE, like=example)


def _grouped(queue: list[Candidate], likeness: Likeness, rejected: list[Span], seizures: list[Span]) -> list[Candidate]:
    """Mark what resembles a rejected alarm more than any seizure, and bring each alarm's weaker candidates together."""
    table = likeness.between([each.span for each in queue], [*seizures, *rejected])
    marked = []
    for candidate, row in zip(queue, table):
        if row.argmax() >= len(seizures) and row.max() >= _GROUPED:
            first = np.argmax(row[len(seizures) :] >= _GROUPED)  # the nearest would split a group at each rejection
            reason = EVENT if candidate.reason == EVENT else LIKE_REJECTED
            candidate = replace(candidate, reason=reason, like=None, group=rejected[first])
        marked.append(candidate)
    place = {each.group: at for at, each in enumerate(marked) if each.reason == LIKE_REJECTED}
    order = [place[each.group] if each.reason == LIKE_REJECTED else at for at, each in enumerate(marked)]
    return [marked[at] for at in np.argsort(order, kind="stable")]

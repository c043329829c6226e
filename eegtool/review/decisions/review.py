"""One reader's decisions about one recording, and the labels that follow from them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from eegtool._spans import Span, spans_of, union, without
from eegtool._types import Event
from eegtool.io.annotations.types import Annotations, united
from eegtool.review.decisions.decision import ACCEPTED, DISPUTED, OUTSIDE, REJECTED, UNSURE, Decision, timestamp


@dataclass(frozen=True)
class Review:
    decisions: tuple[Decision, ...] = ()
    offered: tuple[Span, ...] = ()
    """The events that the reader was shown."""
    read_through: bool = False
    """Whether the reader has said that the recording holds no other seizure."""
    reader: str = ""
    """Empty for a review of format 1."""
    read_through_time: str = ""
    withdrawn: Mapping[str, str] = field(default_factory=dict)
    """When each decision that is gone was taken back, by its id. An older copy of the review cannot then revive it."""

    @property
    def begun(self) -> bool:
        return self.read_through or any(decision.verdict for decision in self.decisions)

    def with_verdict(self, *verdicts: str | None) -> list[Event]:
        return [decision.event for decision in self.decisions if decision.verdict in verdicts]

    def undecided(self, events: Iterable[Event]) -> list[Event]:
        """Those that nobody has judged, as the reader has left them."""
        untouched = [event for event in events if not any(d.stands_for(event) for d in self.decisions)]
        return untouched + self.with_verdict(None)

    def standing(self, events: Iterable[Event]) -> list[Event]:
        """The events as the reader has corrected them: with those that were added, and without the rejected."""
        kept = [*self.with_verdict(ACCEPTED, UNSURE, DISPUTED), *self.undecided(events)]
        return sorted(kept, key=lambda event: event.onset)

    def deciding(self, id: str, decision: Decision | None) -> "Review":
        """With the decision in the place of the one that has this id, or with that one taken back."""
        now = timestamp(after=self._last_change)
        kept = [each for each in self.decisions if each.id != id]
        withdrawn = dict(self.withdrawn)
        if len(kept) < len(self.decisions):
            withdrawn[id] = now
        if decision:
            kept.append(replace(decision, reader=self.reader, time=now))
            withdrawn.pop(decision.id, None)
        return replace(self, decisions=in_order(kept), withdrawn=withdrawn)

    def having_read(self, flag: bool) -> "Review":
        return replace(self, read_through=flag, read_through_time=timestamp(after=self._last_change))

    @property
    def _last_change(self) -> str:
        return max([self.read_through_time, *self.withdrawn.values(), *(each.time for each in self.decisions)])

    def over(self, earlier: "Review") -> "Review":
        """With the earlier review's decisions on the events that this one has left alone."""
        own = {decision.subject for decision in self.decisions}
        inherited = [decision for decision in earlier.decisions if decision.subject not in own]
        read_through = self.read_through if self.read_through_time else earlier.read_through
        return replace(self, decisions=in_order([*self.decisions, *inherited]), read_through=read_through)

    def labels(self, source: Path, reference: Annotations | None) -> Annotations:
        """A reference seizure stays as it is until the reader rejects it, or accepts other times or another type."""
        amending = [decision for decision in self.decisions if decision.amends_reference]
        labelled = reference.seizures if reference else ()
        standing = [seizure for seizure in labelled if not any(decision.stands_for(seizure) for decision in amending)]
        accepted = [d.event for d in self.decisions if d.verdict == ACCEPTED and not any(map(d.stands_for, standing))]
        seizures = united([*standing, *accepted])
        # Whoever wrote a reference has judged all the rest of the recording.
        offered = [Event(onset, end - onset) for onset, end in (reference.undecided if reference else self.offered)]
        undecided = spans_of([*self.undecided(offered), *self.with_verdict(UNSURE, DISPUTED)])
        judged = spans_of([*seizures, *self.with_verdict(REJECTED, OUTSIDE)])
        return Annotations(source, seizures, undecided=tuple(without(union(undecided), judged)))


def in_order(decisions: Iterable[Decision]) -> tuple[Decision, ...]:
    return tuple(sorted(decisions, key=lambda decision: decision.onset))


def merged(copies: Sequence[Review]) -> Review:
    """One reader's review from several files. Of each event, the last word counts."""
    if len(copies) == 1:
        return copies[0]
    withdrawn: dict[str, str] = {}
    for copy in copies:
        withdrawn |= {id: max(time, withdrawn.get(id, "")) for id, time in copy.withdrawn.items()}
    by_time = sorted((decision for copy in reversed(copies) for decision in copy.decisions), key=lambda d: d.time)
    by_id = {decision.id: decision for decision in by_time if decision.time >= withdrawn.get(decision.id, "")}
    by_subject = {decision.subject: decision for decision in sorted(by_id.values(), key=lambda d: d.time)}
    last = max(copies, key=lambda copy: (copy.read_through_time, copy.read_through))
    offered = tuple(sorted({span for copy in copies for span in copy.offered}))
    return replace(last, decisions=in_order(by_subject.values()), offered=offered, withdrawn=withdrawn)

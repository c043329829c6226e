"""The circumstances that notes describe, such as hyperventilation, in which EEG may look like a seizure."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from eegtool._spans import shared
from eegtool._types import Event
from eegtool.io.recordings.recording import GAP

OWN_FINDING = "BAD_"
"""What `clean` puts before its own findings, for MNE."""
_NOT_A_READERS = (GAP, f"{OWN_FINDING}outlier")
"""The notes that eegtool writes itself, and that say nothing here: `clean` calls any seizure an outlier."""
_POINT = 1.5
LONGEST_REACH = 1200.0
"""Seconds from a start mark, beyond which an end mark is not its own."""


@dataclass(frozen=True)
class Circumstance:
    """Something that is done to the patient or the equipment. Its lengths are in seconds."""

    name: str
    words: str
    """A pattern for `plain_words`."""
    usual: float
    """How long it is taken to last where nothing marks its end."""
    lingers: float
    """How long its effect on the EEG outlasts it."""


_CIRCUMSTANCES = (
    Circumstance(
        "hyperventilation", r"h[yi]?pervent\w*|iperventil\w*|hyperpn\w+|iperpnea|overbreath\w*|hvt?|hpn", 300, 90
    ),
    Circumstance(
        "photic stimulation", r"photic|[fp]h?oto ?stim\w*|photo \d\w*|flash\w*|strobe\w*|flicker\w*|ips|sli", 30, 5
    ),
    Circumstance("a check of the equipment", r"impedan[cz]\w*|impd|[ck]alibr\w+", 30, 5),
    Circumstance("a span marked bad", r"^bad|artf|arti?e?fa[ck]t\w*", 0, 0),
)


def circumstances_in(notes: Iterable[Event]) -> list[Event]:
    """Find the spans that the notes describe. Each one's type is its note's text, with its kind."""
    spans: list[Event] = []
    begun: dict[Circumstance, int] = {}
    """For each kind, the span that waits for an end mark."""
    for note in sorted(notes, key=lambda note: note.onset):
        if (kind := circumstance_noted(note.type)) is None:
            continue
        is_point = note.duration < _POINT
        if is_point and _marks_an_end(note.type):
            at = begun.pop(kind, None)
            if at is not None and note.onset - spans[at].onset <= LONGEST_REACH:
                spans[at] = replace(spans[at], duration=note.onset - spans[at].onset + kind.lingers)
            continue
        if is_point:
            begun[kind] = len(spans)
        seconds = max(note.duration, kind.usual) if is_point else note.duration + kind.lingers
        spans.append(Event(note.onset, seconds, f"{kind.name} ({note.type})"))
    return spans


def with_circumstance(event: Event, circumstances: Iterable[Event]) -> Event:
    """Give an event the first circumstance that it overlaps as its note."""
    during = (each.type for each in circumstances if shared((each.onset, each.end), (event.onset, event.end)))
    return replace(event, note=next(during, None))


def circumstance_noted(text: str) -> Circumstance | None:
    from eegtool.io.annotations.wording import plain_words  # slow to load, and many files have no notes

    if text in _NOT_A_READERS:
        return None
    plain = plain_words(text)
    return next((kind for kind in _CIRCUMSTANCES if re.search(rf"(?<!\w)(?:{kind.words})(?!\w)", plain)), None)


def _marks_an_end(text: str) -> bool:
    from eegtool.io.annotations.wording import Edge, meaning_of

    return meaning_of(text).edge is Edge.END

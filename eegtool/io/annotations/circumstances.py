"""The notes that eegtool understands beside seizures: activation, sleep, and what a dataset under pseudonyms keeps."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from eegtool._spans import shared
from eegtool._types import Event
from eegtool.io.annotations.wording import Edge, Says, meaning_of, mentions_seizures, plain_words
from eegtool.io.recordings.recording import GAP


@dataclass(frozen=True)
class Kind:
    """Lengths are in seconds."""

    name: str
    words: str
    """A pattern for `plain_words`."""
    usual: float
    """How long it is taken to last where nothing marks its end."""
    lingers: float
    """How long its effect on the EEG outlasts it."""


_KINDS = (
    Kind("hyperventilation", r"h[yi]?pervent\w*|iperventil\w*|hyperpn\w+|iperpnea|overbreath\w*|hvt?|hpn", 300, 90),
    Kind("photic stimulation", r"photic|[fp]h?oto ?stim\w*|photo \d\w*|flash\w*|strobe\w*|flicker\w*|ips|sli", 30, 5),
    Kind("a check of the equipment", r"impedan[cz]\w*|impd|[ck]alibr\w+", 30, 5),
    Kind("a span marked bad", r"^bad|artf|arti?e?fa[ck]t\w*", 0, 0),
)
OWN_FINDING = "BAD_"
"""What `clean` puts before its own findings, for MNE."""
_NOT_A_READERS = (GAP, f"{OWN_FINDING}outlier")
"""`clean` calls any seizure an outlier."""
_POINT = 1.5
LONGEST_REACH = 1200.0
"""Seconds from a start mark, beyond which an end mark is not its own."""


def kind_noted(text: str) -> Kind | None:
    from eegtool.io.annotations.wording import plain_words  # slow to load, and many files have no notes

    if text in _NOT_A_READERS:
        return None
    plain = plain_words(text)
    return next((kind for kind in _KINDS if re.search(rf"(?<!\w)(?:{kind.words})(?!\w)", plain)), None)


def circumstances_in(notes: Iterable[Event]) -> list[Event]:
    """The spans that the notes describe. Each one's type is its note's text, with its kind."""
    spans: list[Event] = []
    begun: dict[Kind, int] = {}
    """For each kind, the span that waits for an end mark."""
    for note in sorted(notes, key=lambda note: note.onset):
        if (kind := kind_noted(note.type)) is None:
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


def _marks_an_end(text: str) -> bool:
    from eegtool.io.annotations.wording import Edge, meaning_of

    return meaning_of(text).edge is Edge.END


def with_circumstance(event: Event, circumstances: Iterable[Event]) -> Event:
    """With the first of them that it overlaps as its note."""
    during = (each.type for each in circumstances if shared((each.onset, each.end), (event.onset, event.end)))
    return replace(event, note=next(during, None))


_OF_SEIZURES = {
    Says.SEIZURE: "seizure",
    Says.BACKGROUND: "no seizure",
    Says.MAYBE: "possible seizure",
    Says.DETECTOR: "seizure detection",
}
_OF_CIRCUMSTANCES = {"a check of the equipment": "impedance or calibration", "a span marked bad": "BAD_artefact"}
_EDGES = {Edge.START: " start", Edge.END: " end", None: ""}
_STATES = {
    "eyes closed": r"eyes? clos\w+|ec|augen (zu|geschlossen)|yeux fermes|occhi chiusi|ojos cerrados|ogen dicht",
    "eyes open": r"eyes? open\w*|eo|augen (auf|offen)|yeux ouverts|occhi aperti|ojos abiertos|ogen open",
    "awake": r"a?wake|wakes up|wach|eveil|sveglio|despierto|wakker|(sleep )?stage w",
    "drowsy": r"drowsy|drowsiness",
    "asleep": r"a?sleep|sleeping|schlaf|sommeil|sonno|sueno|slaap",
    **{f"sleep stage {number}": rf"(sleep )?stage (n )?{number}|n {number}" for number in range(1, 5)},
    "sleep stage R": r"(sleep )?stage r(em)?|rem( sleep)?",
    "arousal": r"arousal",
    "movement": r"movements?|moving",
    "chewing": r"chewing",
    "blink": r"(eye )?blink(s|ing)?",
    "spike": r"spikes?|sharp waves?",
    "pushbutton": r"(push|event) ?button|button( press(ed)?)?",
}
"""Each pattern must fit a whole note, but for the words that only say who is meant."""
_WHO = re.compile(r"(?<!\w)(x|pt|patient|is|now)(?!\w)|,")


def recognised(text: str, seizure_words: tuple[str, ...] = ()) -> str | None:
    """Say in a few fixed words what a note is about. None for a note that is not understood."""
    meaning = meaning_of(text, seizure_words)
    edge = _EDGES[meaning.edge]
    if meaning.says in _OF_SEIZURES and (meaning.says is Says.SEIZURE or mentions_seizures([text])):
        return _OF_SEIZURES[meaning.says] + edge
    plain = plain_words(text)
    if kind := kind_noted(text):
        rate = re.search(r"(?<![0-9])[0-9]{1,2}(?= ?hz)", plain)
        return _OF_CIRCUMSTANCES.get(kind.name, kind.name) + (f" {rate[0]} Hz" if rate else "") + edge
    if meaning.bare:
        return edge.strip() or None
    state = " ".join(_WHO.sub(" ", plain).split())
    return next((name for name, pattern in _STATES.items() if re.fullmatch(pattern, state)), None)

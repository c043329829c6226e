"""The few fixed words that stand for a note in a dataset under pseudonyms, where free text might name somebody."""

import re

from eegtool.io.annotations.circumstances import circumstance_noted
from eegtool.io.annotations.wording import Edge, Says, meaning_of, mentions_seizures, plain_words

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
"""A pattern for each state, which must fit a whole note, but for the words that only say who is meant."""
_WHO = re.compile(r"(?<!\w)(x|pt|patient|is|now)(?!\w)|,")


def recognised(text: str, seizure_words: tuple[str, ...] = ()) -> str | None:
    """Say in a few fixed words what a note is about. None for a note that is not understood."""
    meaning = meaning_of(text, seizure_words)
    edge = _EDGES[meaning.edge]
    if meaning.says in _OF_SEIZURES and (meaning.says is Says.SEIZURE or mentions_seizures([text])):
        return _OF_SEIZURES[meaning.says] + edge
    plain = plain_words(text)
    if kind := circumstance_noted(text):
        rate = re.search(r"(?<![0-9])[0-9]{1,2}(?= ?hz)", plain)
        return _OF_CIRCUMSTANCES.get(kind.name, kind.name) + (f" {rate[0]} Hz" if rate else "") + edge
    if meaning.bare:
        return edge.strip() or None
    state = " ".join(_WHO.sub(" ", plain).split())
    return next((name for name, pattern in _STATES.items() if re.fullmatch(pattern, state)), None)

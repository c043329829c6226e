"""Keep the patient's name out of the notes that are passed on."""

import re
import unicodedata
from dataclasses import replace

from eegtool._types import Event
from eegtool.io.recordings.recording import Recording

_SAYS_NOTHING = re.compile(
    r"unknown|anon\w*|none|no|name|patient|subject|sub|test|eeg|x+|(fe)?male|years?|yr|age|de[lr]?|van|von|la|di|\d{1,4}"
    r"|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
)
_VENDORS_PREFIX = re.compile(r"(Segment: *)?REC START", re.IGNORECASE)
"""What follows it is the name of the montage, or of the patient."""


def identifying_words(header: str) -> frozenset[str]:
    """The names and numbers in what a header says of its patient."""
    return frozenset(word for word in _words(header) if len(word) > 1 and not _SAYS_NOTHING.fullmatch(word))


def shareable_notes(recording: Recording) -> list[Event]:
    notes = [_without_vendors_text(note) for note in recording.source.annotations()]
    return [note for note in notes if recording.identifying.isdisjoint(_words(note.type))]


def quotable_notes(recording: Recording) -> list[Event]:
    """All of them, without any word that names the patient."""
    if not recording.identifying:
        return recording.source.annotations()

    def masked(word: re.Match[str]) -> str:
        return word[0] if recording.identifying.isdisjoint(_words(word[0])) else "X"

    return [replace(note, type=re.sub(r"[^\W_]+", masked, note.type)) for note in recording.source.annotations()]


def quotable(text: str, identifying: frozenset[str]) -> str:
    """A note's text, for a message."""
    return text if identifying.isdisjoint(_words(text)) else "a note that names the patient"


def _without_vendors_text(note: Event) -> Event:
    prefix = _VENDORS_PREFIX.match(note.type)
    return replace(note, type=prefix[0]) if prefix else note


def _words(text: str) -> list[str]:
    """An EDF header is ASCII, so a note's accents must not hide a name: M\xfcller is Muller or Mueller there."""
    text = text.casefold()
    spelt_out = text.translate({0xE4: "ae", 0xF6: "oe", 0xFC: "ue"})
    plain = "".join(c for c in unicodedata.normalize("NFKD", f"{text} {spelt_out}") if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", plain)

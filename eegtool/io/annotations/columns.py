"""A table's header: which column holds what."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from eegtool.io.annotations.times import unit_seconds
from eegtool.io.tables import Line, separator_of, split

_OF = "(seizure|sz|event|anfalls?|crise|crisis?|aanvals?)?"
_IN_THE_EEG, _CLINICAL = "eeg|electrographic|electrical|electric", "clinical"
_SEEN = f"({_IN_THE_EEG}|{_CLINICAL})?"
_HEADINGS = {
    "onset": rf"{_SEEN}{_OF}(onset|start|beginn?|beginning|from|anfang|debut|inizio|inicio)(time)?{_OF}{_SEEN}",
    "duration": rf"{_OF}(duration|dur|length|dauer|duree|durata|duracion|duur){_OF}",
    "end": rf"{_SEEN}{_OF}(end|stop|offset|to|ende|fine?|einde?)(time)?{_OF}{_SEEN}",
    "time": r"time|timestamp|zeit|tijd",
    "date": rf"{_OF}(start|onset)?(date|datum|data|fecha)",
    "end date": r"(end|stop|offset)date",
    "confidence": r"confidence",
    "channels": r"channels?",
    "start": r"datetime",
    "length": r"recordingduration",
    "file": r"(edf|eeg|recording|record|data)?(file|datei|fichier|archivo|bestand)(name|path)?|recording(name|id)?"
    r"|record(name)?|edf(name)?|path",
    "subject": r"(subject|patient|participant|sub|pat|case|paziente|paciente)(id|name|code|no)?",
    "flag": r"(is|has)?(seizure|sz|ictal|anfall|crise|crisis?|aanval)(flag|present|label)?(yn|yesno)?",
    "remark": r"comments?|notes?|remarks?|kommentar|bemerkung(en)?|commentaires?|opmerking(en)?|semiology",
    "aside": r"|id|no|nr|n|index|number|sample|side|lateral\w+|locali[sz]ation|location|lobe|region|vigilance|state"
    r"|reviewer|rater|reader|annotator|expert|seizure(no|nr|number|id)|unnamed|chnames",
}
TYPE_HEADINGS = (
    *("eventtype", "seizuretype", "trialtype", "label", "type", "event", "description", "annotation", "class"),
    *("value", "category", "marker", "text", "code", "typ", "tipo", "ereignis"),
)
"""The most specific first."""
_FORMS = ("clock", "elapsed", "mm:ss", "hh:mm")
_ORDINALS = r"(?<![a-z])(?:(?:first|second|third|fourth|fifth)(?=[ _][a-z])|(?<=[0-9])(?:st|nd|rd|th)(?![a-z]))"
_MOST_LINES_ABOVE = 50
_MOST_COLUMNS_WITH_BARE_TIME = 4
"""A wider table with `time` and `label` is a signal."""


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    name: str
    """The heading's letters, without a unit or a form."""
    unit: float
    form: str

    def cell(self, cells: list[str]) -> str:
        return cells[self.index] if self.index < len(cells) else ""


@dataclass(frozen=True)
class TableHeader:
    columns: tuple[Column, ...]
    roles: dict[str, Column]
    separator: str

    @property
    def is_of_a_sheet(self) -> bool:
        """Whether each row says which recording, or whose, it is about."""
        return "file" in self.roles or "subject" in self.roles

    @cached_property
    def types(self) -> list[Column]:
        named = [column for column in self.columns if column.name in TYPE_HEADINGS]
        return sorted(named, key=lambda column: TYPE_HEADINGS.index(column.name))

    @cached_property
    def unknown(self) -> list[Column]:
        return [column for column in self.columns if column.name not in TYPE_HEADINGS and not _role_of(column)]

    @cached_property
    def facts(self) -> list[Column]:
        """Those that say something more of a row than when it was, and whose it is."""
        return [column for column in self.columns if column.name and _role_of(column) in (None, "remark", "aside")]

    @cached_property
    def repeats(self) -> list[list[Column]]:
        """Where a row has room for several seizures, as under `start1, end1, start2, end2`, each one's columns."""
        alike = defaultdict(list)
        for column in self.columns:
            alike[column.name, column.unit, column.form].append(column)
        onset = self.roles["onset"]
        seizures = len(alike[onset.name, onset.unit, onset.form])
        groups = [group for group in alike.values() if len(group) == seizures and group[0].name]
        is_whole = any(_role_of(group[0]) in ("duration", "end") for group in groups)
        return [list(own) for own in zip(*groups)] if seizures > 1 and is_whole else []

    def cell(self, role: str, cells: list[str]) -> str:
        return self.roles[role].cell(cells) if role in self.roles else ""


def header_of(cells: list[str], separator: str) -> TableHeader:
    columns = tuple(_column(index, cell) for index, cell in enumerate(cells))
    roles = {role: column for column in sorted(columns, key=_claim) if (role := _role_of(column))}
    if "time" in roles and ("duration" in roles or len(columns) <= _MOST_COLUMNS_WITH_BARE_TIME):
        roles.setdefault("onset", roles["time"])
    return TableHeader(columns, roles, separator)


def find_header(lines: Iterator[Line], above: list[Line]) -> TableHeader | None:
    """Consume lines up to the header, keeping those `above` it."""
    for number, line in lines:
        separator = separator_of(line)
        header = header_of(split(line.lstrip("# "), separator), separator)
        # A title such as "Seizure onset and type" must not pass for the header of a table of points.
        of_points = header.types and (separator != " " or not header.unknown)
        if "onset" in header.roles and ("duration" in header.roles or "end" in header.roles or of_points):
            return header
        above.append((number, line))
        if len(above) > _MOST_LINES_ABOVE:
            break
    return None


def _column(index: int, cell: str) -> Column:
    heading = unicodedata.normalize("NFKD", cell.lower()).encode("ascii", "ignore").decode()
    form = next((form for form in _FORMS if form in heading.replace("hh:mm:ss", "")), "")
    words = re.findall("[a-z]+", re.sub(rf"h+:m+(:s+)?|m+:s+|clock|elapsed|{_ORDINALS}", " ", heading))
    unit = unit_seconds(words[-1]) if len(words) > 1 else None
    name = "".join(word for word in (words[:-1] if unit else words) if word not in ("in", "of"))
    return Column(index, cell, name, unit or 1.0, form)


def _role_of(column: Column) -> str | None:
    return next((role for role, pattern in _HEADINGS.items() if re.fullmatch(pattern, column.name)), None)


def _claim(column: Column) -> tuple[int, int]:
    """Of several columns for one role, the greatest wins.

    Times in the EEG come before clinical ones, but for those of a heading such as `EEG start`, which beside `seizure
    start` is the recording's. `File` comes before `Record`, which may only count the rows.
    """
    name = column.name
    if _CLINICAL in name or re.fullmatch("record(ing)?(id)?", name):
        strength = 0
    elif re.fullmatch("eeg(start|stop|begin|end)(time)?", name):
        strength = 1
    else:
        strength = 3 if re.search(_IN_THE_EEG, name) and _role_of(column) != "file" else 2
    return strength, -column.index

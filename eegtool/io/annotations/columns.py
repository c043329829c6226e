"""What each column of a table holds: by its heading, and for those that say what a row is, by its cells too."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from eegtool._errors import EegtoolError, listing, warn_about
from eegtool.io.annotations.marks import Labelling
from eegtool.io.annotations.times import unit_seconds
from eegtool.io.annotations.wording import Meaning, Says, meaning_of, mentions_seizures, names_a_kind
from eegtool.io.tables import MISSING, Line, number_in, separator_of, split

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
_TYPE_HEADINGS = (
    *("eventtype", "seizuretype", "trialtype", "label", "type", "event", "description", "annotation", "class"),
    *("value", "category", "marker", "text", "code", "typ", "tipo", "ereignis"),
)
"""The headings of a column that says what a row is, the most specific first."""
_FORMS = ("clock", "elapsed", "mm:ss", "hh:mm")
_ORDINALS = r"(?<![a-z])(?:(?:first|second|third|fourth|fifth)(?=[ _][a-z])|(?<=[0-9])(?:st|nd|rd|th)(?![a-z]))"
_MOST_LINES_ABOVE = 50
_MOST_COLUMNS_WITH_BARE_TIME = 4
"""The widest table of events whose onsets are only called `time`. A wider one with `time` and `label` is a signal."""
_YES = frozenset({"yes", "y", "true", "x", "ja", "oui", "si", "s\xed", "s\xec", "wahr", "vrai"})
_NO = frozenset({"no", "n", "false", "nein", "non", "nee", "falsch", "faux"})
_MAY_BE_FLAGS = ("label", "class", "type", "eventtype")
"""The headings under which a 1 means a seizure. Under others, such as `value`, it is a trigger's code."""
_TRUTH = re.compile(r"targets?|y|y?true(label|class)?|(ground)?truth|gt|labels|ref(erence)?")
_PREDICTION = re.compile(r"y?pred\w*|yhat|\w*prob(a|s|abilit\w+)?|p|p(seizure|sz)|detect\w+|output")
"""Patterns for the name of a column with the right answers, and of one with a detector's."""
_EVEN_ODDS = 0.5
_MANY_ALIKE = 8
"""The number of rows of one length from which they are windows, even if they lie apart."""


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
        named = [column for column in self.columns if column.name in _TYPE_HEADINGS]
        return sorted(named, key=lambda column: _TYPE_HEADINGS.index(column.name))

    @cached_property
    def unknown(self) -> list[Column]:
        return [column for column in self.columns if column.name not in _TYPE_HEADINGS and not _role_of(column)]

    @cached_property
    def facts(self) -> list[Column]:
        """The columns that say something more of a row than when it was, and whose it is."""
        return [column for column in self.columns if column.name and _role_of(column) in (None, "remark", "aside")]

    @cached_property
    def repeats(self) -> list[list[Column]]:
        """Each seizure's columns, where a row has room for several, as under `start1, end1, start2, end2`."""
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


def header_of(cells: list[str], separator: str) -> TableHeader:
    columns = tuple(_column(index, cell) for index, cell in enumerate(cells))
    roles = {role: column for column in sorted(columns, key=_claim) if (role := _role_of(column))}
    if "time" in roles and ("duration" in roles or len(columns) <= _MOST_COLUMNS_WITH_BARE_TIME):
        roles.setdefault("onset", roles["time"])
    return TableHeader(columns, roles, separator)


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
    """Rank a column's claim to its role. Of several columns for one role, the greatest wins.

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


@dataclass(frozen=True)
class RowWording:
    columns: list[Column]
    """The columns that say what a row is, the most specific first. With none, every row is a seizure."""
    flags: list[Column]
    """The columns among those in which 1 means yes."""
    remark: Column | None
    lists_seizures: bool
    """Whether the table's name or headings say that it is about seizures."""
    words: tuple[str, ...]
    is_a_detectors: bool = False
    """Whether the rows go by a column of predictions or probabilities."""

    def read(self, cells: list[str]) -> tuple[str, Meaning]:
        """Give a row's text, and what it means."""
        if not self.columns:
            return self._by_remark(self.remark.cell(cells) if self.remark else "")
        filled = [column for column in self.columns if not _is_missing(column.cell(cells))]
        readings = [(column.cell(cells), self._meaning(column, column.cell(cells))) for column in filled]
        known = [reading for reading in readings if reading[1].says is not Says.UNKNOWN]
        text, meaning = (known or readings or [("", Meaning(Says.UNKNOWN))])[0]
        if meaning.says is Says.UNKNOWN and self.words and not meaning.bare:  # the user has said which words count
            return text, Meaning(Says.SOMETHING_ELSE, edge=meaning.edge)
        return text, meaning

    def _by_remark(self, remark: str) -> tuple[str, Meaning]:
        """Take the row for a seizure unless its remark says otherwise. In a list of seizures, `asleep` does not."""
        says = meaning_of(remark, self.words).says
        is_about_the_row = not self.lists_seizures or mentions_seizures([remark])
        if says not in (Says.SEIZURE, Says.UNKNOWN) and is_about_the_row:
            return remark, Meaning(says)
        return "sz", Meaning(Says.SEIZURE)

    def _meaning(self, column: Column, text: str) -> Meaning:
        if column in self.flags and text not in self.words and (is_seizure := yes_or_no(text)) is not None:
            return Meaning(Says.SEIZURE if is_seizure else Says.BACKGROUND)
        meaning = meaning_of(text, self.words)
        if meaning.says is Says.UNKNOWN and self._is_a_kind(column, text):
            return Meaning(Says.MAYBE if "?" in text else Says.SEIZURE)
        return meaning

    def _is_a_kind(self, column: Column, text: str) -> bool:
        return column.name == "seizuretype" or (self.lists_seizures and names_a_kind(text))


def row_wording(path: Path, header: TableHeader, rows: list[list[str]], labelling: Labelling) -> RowWording:
    lists_seizures = _is_about_seizures(path, header)
    flag = header.roles.get("flag")
    if named := _named(path, header, labelling.column):
        columns = [named]
        may_be_flags = [named]
    else:
        if flag and _only_numbers_them(flag, rows):
            lists_seizures = True
            flag = None
        flagging = [flag] if flag else []
        strange = [column for column in header.unknown if _holds_text(column, rows)]
        if lists_seizures or header.types or flag:
            strange = [column for column in strange if mentions_seizures([*_values(column, rows)])]
        types = [column for column in header.types if _values(column, rows) - MISSING or not lists_seizures]
        columns = [*flagging, *types, *strange]
        may_be_flags = [*flagging, *(column for column in types if column.name in _MAY_BE_FLAGS)]
    if not columns and (column := _flag_among_others(path, header, rows, lists_seizures, labelling.of_a_detector)):
        columns = may_be_flags = [column]
    flags = [column for column in may_be_flags if column is flag or _holds_shares(column, rows)]
    is_a_detectors = any(_holds_fractions(column, rows) or _PREDICTION.fullmatch(column.name) for column in flags)
    if labelling.of_a_detector and (scores := [column for column in flags if _holds_fractions(column, rows)]):
        text = f"the rows with at least {_EVEN_ODDS} under {scores[0].heading} are taken for its events."
        warn_about(path, text)
    return RowWording(columns, flags, header.roles.get("remark"), lists_seizures, labelling.words, is_a_detectors)


def yes_or_no(cell: str) -> bool | None:
    """Read a flag, or a probability. None for anything else."""
    number = number_in(cell)
    if number is not None:
        return number >= _EVEN_ODDS if 0 <= number <= 1 else None
    return True if cell.lower() in _YES else False if cell.lower() in _NO else None


def _flag_among_others(
    path: Path, header: TableHeader, rows: list[list[str]], lists_seizures: bool, of_a_detector: bool
) -> Column | None:
    """In a table that names no column of types, find one that says which rows are seizures. None means all are."""
    others = [*header.unknown, *(column for column in header.columns if column.name == "confidence")]
    numeric = [column for column in others if _numbers(column, rows) and not _holds_text(column, rows)]
    shares = [column for column in numeric if _holds_shares(column, rows)]
    flags = [column for column in shares if not _holds_fractions(column, rows)]
    are_windows = _are_windows(header, rows, of_a_detector)
    for pattern in (_PREDICTION, _TRUTH) if of_a_detector else (_TRUTH, _PREDICTION):
        named = [column for column in (*flags, *shares) if pattern.fullmatch(column.name)]
        is_list_of_events = of_a_detector and not are_windows and not set(named) & set(flags)
        if named and not is_list_of_events:
            return named[0]
    varying = [column for column in numeric if len(_numbers(column, rows)) > 1 and not _counts_rows(column, rows)]
    if are_windows and len(flags or shares) == 1:
        (only,) = flags or shares
        warn_about(path, f"its rows are windows, and {only.heading} is taken to say which are seizures.")
        return only
    if are_windows and varying:
        raise EegtoolError(
            f"{path}: its rows are windows, and {listing(column.heading for column in varying)} may say which are "
            "seizures. Name the column with --label-column, and its codes for a seizure with --seizure-words."
        )
    if are_windows and (empty := [each.heading for each in others if _TRUTH.fullmatch(each.name)]):
        raise EegtoolError(f"{path}: its rows are windows, and {empty[0]} does not say with 0 or 1 which are seizures.")
    if are_windows and len(rows) > 2 and not (lists_seizures or of_a_detector):
        warn_about(path, "its rows are windows, and all are taken for seizure, since no column says otherwise.")
    doubtful = [column.heading for column in flags if 0 in _numbers(column, rows) and column.name != "confidence"]
    if doubtful and not lists_seizures:
        text = f"every row is taken for a seizure, also with 0 under {listing(doubtful)}. If not, give --label-column."
        warn_about(path, text)
    return None


def _are_windows(header: TableHeader, rows: list[list[str]], of_a_detector: bool) -> bool:
    """Say whether most rows reach the next one, as in no list of seizures. A detector's may also be of one length."""
    spans = []
    for cells in rows:
        onset, duration, end = (number_in(header.cell(role, cells)) for role in ("onset", "duration", "end"))
        if onset is not None and (duration or end):
            spans.append((onset, end or onset + (duration or 0), header.cell("file", cells)))
    if not spans:
        reach = [header.cell("end", one) == header.cell("onset", other) for one, other in pairwise(rows)]
    else:
        spans.sort(key=lambda span: (span[2], span[0]))
        reach = [one[2] == other[2] and one[0] < other[0] <= one[1] + 0.01 for one, other in pairwise(spans)]
    lengths = {round(end - onset, 2) for onset, end, _ in spans}
    return 2 * sum(reach) > len(reach) or (of_a_detector and len(spans) >= _MANY_ALIKE and len(lengths) == 1)


def _holds_shares(column: Column, rows: list[list[str]]) -> bool:
    return all(0 <= number <= 1 for number in _numbers(column, rows))


def _holds_fractions(column: Column, rows: list[list[str]]) -> bool:
    return any(0 < number < 1 for number in _numbers(column, rows))


def _counts_rows(column: Column, rows: list[list[str]]) -> bool:
    numbers = [number_in(column.cell(cells)) or 0 for cells in rows]
    return len(rows) > 2 and all(later - earlier == 1 for earlier, later in pairwise(numbers))


def _is_about_seizures(path: Path, header: TableHeader) -> bool:
    """Say whether the first or last word of the table's name, or the headings of its times, mention seizures."""
    timing = [header.roles[role].heading for role in ("onset", "duration", "end") if role in header.roles]
    return mentions_seizures([path.stem.rpartition("_")[2], path.stem.partition("_")[0], *timing])


def _only_numbers_them(flag: Column, rows: list[list[str]]) -> bool:
    """Say whether a column such as `seizure` counts 1, 2, 3."""
    numbers = _numbers(flag, rows)
    return min(numbers, default=0) > 0 and max(numbers) > 1


def _values(column: Column, rows: list[list[str]]) -> set[str]:
    return {column.cell(cells).lower() for cells in rows} - {""}


def _numbers(column: Column, rows: list[list[str]]) -> set[float]:
    """Collect a column's numbers. Yes and no count as 1 and 0."""
    values = _values(column, rows)
    answers = {float(value in _YES) for value in values & (_YES | _NO)}
    return answers | {number for value in values if (number := number_in(value)) is not None}


def _holds_text(column: Column, rows: list[list[str]]) -> bool:
    return any(number_in(value) is None and not _is_missing(value) for value in _values(column, rows) - _YES - _NO)


def _named(path: Path, header: TableHeader, heading: str | None) -> Column | None:
    found = [column for column in header.columns if heading and column.heading.casefold() == heading.casefold()]
    is_szcores = any(column.heading == "eventType" for column in header.columns)
    if heading and not (found or is_szcores):
        headings = listing(column.heading for column in header.columns)
        raise EegtoolError(f"{path}: --label-column names {heading}, but its columns are {headings}.")
    return found[0] if found else None


def _is_missing(text: str) -> bool:
    return text.lower() in MISSING - {"none"}

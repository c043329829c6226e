"""Which of a table's columns say what each row is."""

from dataclasses import dataclass
from pathlib import Path

from eegtool._errors import EegtoolError, listing
from eegtool.io.annotations.columns import Column, Header
from eegtool.io.annotations.marks import Labelling
from eegtool.io.annotations.wording import Meaning, Says, meaning_of, mentions_seizures, names_a_kind
from eegtool.io.tables import MISSING, number_in

_YES = frozenset({"yes", "y", "true", "x", "ja", "oui", "si", "s\xed", "s\xec", "wahr", "vrai"})
_NO = frozenset({"no", "n", "false", "nein", "non", "nee", "falsch", "faux"})
_MAY_BE_FLAGS = ("label", "class", "type", "eventtype")
"""Under other headings, such as `value`, a 1 is a trigger's code."""


@dataclass(frozen=True)
class RowWording:
    columns: list[Column]
    """Those that say what a row is, the most specific first. With none, every row is a seizure."""
    flags: list[Column]
    """Those among them in which 1 means yes."""
    remark: Column | None
    lists_seizures: bool
    """Whether the table's name or headings say that it is about seizures."""
    words: tuple[str, ...]

    def read(self, cells: list[str]) -> tuple[str, Meaning]:
        """A row's text, and what it means."""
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
        """The row is a seizure unless its remark says otherwise. In a list of seizures, `asleep` does not."""
        says = meaning_of(remark, self.words).says
        is_about_the_row = not self.lists_seizures or mentions_seizures([remark])
        if says not in (Says.SEIZURE, Says.UNKNOWN) and is_about_the_row:
            return remark, Meaning(says)
        return "sz", Meaning(Says.SEIZURE)

    def _meaning(self, column: Column, text: str) -> Meaning:
        if column in self.flags and text not in self.words:
            if text.lower() in _YES or number_in(text) == 1:
                return Meaning(Says.SEIZURE)
            if text.lower() in _NO or number_in(text) == 0:
                return Meaning(Says.BACKGROUND)
        meaning = meaning_of(text, self.words)
        if meaning.says is Says.UNKNOWN and self._is_a_kind(column, text):
            return Meaning(Says.MAYBE if "?" in text else Says.SEIZURE)
        return meaning

    def _is_a_kind(self, column: Column, text: str) -> bool:
        return column.name == "seizuretype" or (self.lists_seizures and names_a_kind(text))


def row_wording(path: Path, header: Header, rows: list[list[str]], labelling: Labelling) -> RowWording:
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
    flags = [column for column in may_be_flags if column is flag or _numbers(column, rows) <= {0, 1}]
    return RowWording(columns, flags, header.roles.get("remark"), lists_seizures, labelling.words)


def _is_about_seizures(path: Path, header: Header) -> bool:
    """By the first or last word of the table's name, or by the headings of its times."""
    timing = [header.roles[role].heading for role in ("onset", "duration", "end") if role in header.roles]
    return mentions_seizures([path.stem.rpartition("_")[2], path.stem.partition("_")[0], *timing])


def _only_numbers_them(flag: Column, rows: list[list[str]]) -> bool:
    """Whether a column such as `seizure` counts 1, 2, 3."""
    numbers = _numbers(flag, rows)
    return min(numbers, default=0) > 0 and max(numbers) > 1


def _values(column: Column, rows: list[list[str]]) -> set[str]:
    return {column.cell(cells).lower() for cells in rows} - {""}


def _numbers(column: Column, rows: list[list[str]]) -> set[float]:
    return {number for value in _values(column, rows) if (number := number_in(value)) is not None}


def _holds_text(column: Column, rows: list[list[str]]) -> bool:
    return any(number_in(value) is None and not _is_missing(value) for value in _values(column, rows))


def _named(path: Path, header: Header, heading: str | None) -> Column | None:
    found = [column for column in header.columns if heading and column.heading.casefold() == heading.casefold()]
    is_szcores = any(column.heading == "eventType" for column in header.columns)
    if heading and not (found or is_szcores):
        headings = listing(column.heading for column in header.columns)
        raise EegtoolError(f"{path}: --label-column names {heading}, but its columns are {headings}.")
    return found[0] if found else None


def _is_missing(text: str) -> bool:
    return text.lower() in MISSING - {"none"}

"""Blank what a header says of its patient, wherever else it is written and however it is spelt there."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

from eegtool._types import Event
from eegtool.io.dates import DATE, dates_in, spellings_of
from eegtool.io.recordings.recording import OpenRecording

_BLANK = "X"
_SAYS_NOTHING = re.compile(
    r"unknown|anon\w*|none|no|name|patient|subject|sub|subj|pat|pt|p|s|case|chb|pn|id|mrn|dob|test|eeg|x+|(fe)?male"
    r"|years?|yrs?|y|age|de[lr]?|van|von|la|di|and|in|of|the|with|hz|study|sleep|seizures?|epilep\w+|aaa[a-z]{5}"
)
"""Fillers, particles, and what studies put before their numbers. The last is TUH's own kind of pseudonym."""
_VENDORS_PREFIX = re.compile(r"(Segment: *)?REC START", re.IGNORECASE)
"""The start of a note that goes on with the name of the montage, or of the patient."""
_LETTERS = re.compile(r"[^\W\d_]+")
_WITHOUT_STROKES = str.maketrans("\xf8\u0142\u0111\u0131\xe6", "oldia")
_FEWEST_DIGITS = 4
"""The shortest number that is blanked. A shorter one, as in P01, is all that tells a study's subjects apart."""
_LONG = 5
"""The letters or digits from which a name or number is blanked even inside a longer one."""
_LONGEST_WORD = 40
_ALIKE = 0.8


def blanked(text: str, identifying: str) -> str:
    """Put an X for each name, number and date of birth. `identifying` is what headers say of the patient."""
    names, numbers = _names_and_numbers(identifying)
    if sum(map(str.isdecimal, text)) > 2 or re.search(r"[0-9] ?[A-Z][a-z]{2}|[A-Z][a-z]{2,} [0-9]", text):
        for pattern in _births(identifying):
            text = pattern.sub(_BLANK, text)
    if numbers:
        text = numbers.sub(_BLANK, text)
    if not names:
        return text
    composed = unicodedata.normalize("NFC", text)
    without_names = _LETTERS.sub(lambda word: _blanked_word(word[0], names), composed)
    return text if without_names == composed else without_names


def blanked_notes(recording: OpenRecording) -> list[Event]:
    notes = map(_without_vendors_text, recording.source.annotations())
    return [replace(note, type=blanked(note.type, recording.identifying)) for note in notes]


def may_be_one_person(headers: Collection[str]) -> bool:
    """Say whether each header that has names shares most of them, and any date of birth, with the others."""
    names = [words for header in headers if (words := _names_and_numbers(header)[0])]
    births = [set(own) for header in headers if (own := _births(header))]
    share_names = all(2 * len(one & other) >= min(len(one), len(other)) for one, other in combinations(set(names), 2))
    return share_names and all(one & other for one, other in combinations(births, 2))


def _without_vendors_text(note: Event) -> Event:
    prefix = _VENDORS_PREFIX.match(note.type)
    return replace(note, type=prefix[0]) if prefix else note


@lru_cache(64)
def _births(identifying: str) -> list[re.Pattern[str]]:
    days = {day for written in re.findall(DATE, identifying.lower()) for day in dates_in(written, 1985)}
    return [re.compile(spellings_of(day), re.IGNORECASE) for day in sorted(days)]


@lru_cache(64)
def _names_and_numbers(identifying: str) -> tuple[frozenset[str], re.Pattern[str] | None]:
    """Give the names as `_plain` spells them, and a pattern for the numbers."""
    names = set()
    patterns = set()
    for field in unicodedata.normalize("NFC", identifying.lower()).split():
        if field.startswith("sub-") or re.fullmatch(f"{DATE}|(19|20)[0-9]{{2}}", field):
            continue
        words = [word for word in _LETTERS.findall(field) if not _SAYS_NOTHING.fullmatch(word)]
        runs = re.findall("[0-9]+", field)
        names |= {_plain(word) for word in words if len(word) > (2 if runs else 1) or not word.isascii()}
        if len(words) > 1 and not runs:  # O'Neil is also ONeil
            names.add(_plain("".join(words)))
        numbers = {digits for digits in (*runs, "".join(runs)) if len(digits) >= _FEWEST_DIGITS}
        patterns |= set(map(_spellings_of_number, numbers))
        if runs and (words or numbers):
            parts = re.findall(r"[^\W\d_]+|[0-9]+", field)
            patterns.add(r"(?<![^\W_])" + r"[\W_]?".join(map(re.escape, parts)) + "(?![0-9])")
    longest_first = sorted(patterns, key=lambda pattern: (not pattern.startswith(r"(?<![^\W_])"), -len(pattern)))
    return frozenset(names), re.compile("|".join(longest_first), re.IGNORECASE) if patterns else None


def _spellings_of_number(digits: str) -> str:
    """Make a pattern for a number in any grouping, and with or without its leading zeros."""
    significant = digits.lstrip("0")
    spellings = ["[-./_ ]?".join(digits) if len(digits) >= _LONG else digits]
    if len(significant) >= _LONG:
        return f"{spellings[0]}|0*{'[-./_ ]?'.join(significant)}"
    if len(significant) > 2:
        spellings.append(f"0*{significant}")
    return f"(?<![0-9])(?:{'|'.join(spellings)})(?![0-9])"


def _plain(word: str) -> str:
    """Spell a word so that M\xfcller, Muller and Mueller are the same. An EDF header has no accents."""
    letters = unicodedata.normalize("NFKD", word.casefold().translate(_WITHOUT_STROKES))
    return re.sub("([aou])e|(a)a", r"\1\2", "".join(c for c in letters if not unicodedata.combining(c)))


@lru_cache(4096)
def _blanked_word(word: str, names: frozenset[str]) -> str:
    """Blank the names in one word. A short name is not blanked within an ordinary word, as Lee would be in `sleep`."""
    plain = _plain(word)
    initials = {name[:1] for name in names}
    bare = [word, word[1:] if plain[:1] in initials else "", word[:-1] if plain[-1:] in {*initials, "s"} else ""]
    if any(_is_made_of(each, names) for each in bare if each):
        return _BLANK
    if len(parts := re.split(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", word)) > 1:
        return "".join(_blanked_word(part, names) for part in parts)
    for name in names:
        if name in plain and (len(name) >= _LONG or not name.isascii()):
            rest = re.sub(re.escape(name), _BLANK, word, flags=re.IGNORECASE)
            return _BLANK if rest == word else _BLANK.join(_blanked_word(part, names) for part in rest.split(_BLANK))
    return _BLANK if word[:1].isupper() and _is_misspelt(plain, names) else word


def _is_made_of(word: str, names: frozenset[str]) -> bool:
    cuts = range(1, len(word)) if len(word) < _LONGEST_WORD else ()
    rests = (word[cut:] for cut in cuts if _plain(word[:cut]) in names)
    return _plain(word) in names or any(_is_made_of(rest, names) for rest in rests)


def _is_misspelt(plain: str, names: frozenset[str]) -> bool:
    """Say whether a word is nearly a name, and is not one that says something, as `Start` does beside Stuart."""
    from difflib import get_close_matches

    if len(plain) < _LONG or not get_close_matches(plain, names, 1, _ALIKE):
        return False
    from eegtool.io.annotations.wording import Says, meaning_of

    meaning = meaning_of(plain)
    return meaning.says is Says.UNKNOWN and not meaning.edge and plain not in ("right", "light", "night")

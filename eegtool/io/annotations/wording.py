"""What a mark's text says of seizures, in English, German, French, Italian, Spanish and Dutch."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from eegtool.io.annotations.types import type_named


class Says(Enum):
    SEIZURE = auto()
    BACKGROUND = auto()
    """A statement that there is no seizure."""
    SOMETHING_ELSE = auto()
    """A thing that is known to be no seizure, such as closed eyes."""
    MAYBE = auto()
    DETECTOR = auto()
    """A seizure that a program saw, which is no reference."""
    UNKNOWN = auto()


class Edge(Enum):
    START = auto()
    END = auto()


@dataclass(frozen=True)
class Meaning:
    says: Says
    type: str = "sz"
    edge: Edge | None = None
    bare: bool = False
    """Whether it names an edge and nothing else, as `offset` does."""


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z0-9])(?:{pattern})(?![a-z0-9])")


# All patterns see `plain_words`.
_STEMS = r"seizures?|anfae?ll(?:en?\b|s)?|aanval(?:len\b|s)?|i[ck]taa?l(?:e[nmrs]?\b|i\b)?"
"""The words for a seizure that also occur inside longer ones, as in postictal and Anfallsende."""
_SEIZURE = (
    rf"{_STEMS}|seiz|szr?s?|crises?|crisis?|insult(?:en)?|toeval|convulsions?|convulsion[ei]s?|status epilepticus|ncse"
    r"|gtcs?z?|f?btcs?|fias|tonic clonic|(?:epileptic|infantile) spasms?|(?:absences?|absenz(?:en)?)(?! of| de| d\b)"
)
_KINDS = _words(
    r"fo[ck]al\w*|partial|generali[sz]\w+|tonic|clonic|myoclonic|atonic|(?:sub)?clinical|electro\w+|spasms?"
)
_NOT_EPILEPTIC = _words(
    r"(?:non?|not|nicht|niet) ?e?pile[pt]\w+|ps[yi]ch?ogen\w*|pseudo\w*|pnes|nesz"
    r"|dis+o[cz]iativ\w+|fun[ck]tion[ae]l+\w*"
)
_BACKGROUND = re.compile(r"bckg|background|normal|baseline|none|no|false|0|nein|non|nee")
_SOMETHING_ELSE = _words(
    r"impd|impedance|artf|arti?e?fa[ck]t\w*|bad|edge|boundary|sleep\w*|a?wake|arousal|rem|eyes?|blinks?|spikes?|movement"
    r"|chewing|photic|hv|hyperventilation|calibration|new segment"
)
_ONLY_ABOUT = _words(
    r"\w*button|\w*knopf|\w*taste|bouton|pulsante|boton|\w*knop|medications?|meds|history|precautions?|diary|risk"
)
_DETECTOR = _words(
    r"\w*dete[ck]t\w*|rileva\w+|persyst|reveal|probability|p 0|auto|automatic\w*|automated|alarm|algorithm"
)
_DOUBT = _words(
    r"pos+ib\w+|probab\w+|suspect\w*|suspicio\w+|query|questionable|maybe|unclear|uncertain|like|rule out|r o"
    r"|\w*verdacht|v a|fraglich\w*|moe?glich\w*|douteu\w+|sospett\w+|dubbi\w|sospech\w+|dudos\w|mogelijk\w*"
)

_DENIALS = (
    r"no(?! \d)|without|never|denies|free (?:of|from)|absence (?:of|de|d)|kein\w*|ohne|pas|sans|aucun\w?|nessun\w?"
)
_DENIALS += r"|senza|assenza di|sin|ningun\w?|libre de|ausencia de|geen|zonder"
_PREPOSITIONS = r"during|with|in|at|to|on|wae?hrend|bei|beim|mit|pendant|avec|durante|con|tijdens|bij|met"
_NEGATED_BEFORE = re.compile(
    # "No" reaches over adjectives, but not into "no response during seizure". "Non" negates the next word alone.
    rf"(?:^| )(?:(?:{_DENIALS})(?: (?!(?:{_PREPOSITIONS}) )\w+){{0,4}}"
    r"|(?:non|not|nicht|niet)(?: (?:an?|e|una?|real|true|typical))*"
    r"|pre|prae?|post|inter) $"
)
_NEGATED_AFTER = re.compile(
    r" (?:, )?(?:free|frei\w*|vrij|ruled out|excluded|ausgeschlossen|exclue|esclusa|descartada|uitgesloten"
    r"|not (?:seen|confirmed|observed|present)|(?:no|none|absent|nein|non|nee)$)"
)
_BESIDE = re.compile(
    r"(?:^| )(?:after|before|since|vor|nach|avant|apres|prima|dopo|antes|despues|tras|voor|na)(?: \w+)? $"
)

_FILLER = r"of|the|de[lrs]?|della|di|du|la|van|eeg|clinical|electrical|electrographic|event|no|nr|\d+"
_START = r"onset|start\w*|begin\w*|began|anfang|debut|inizio|esordio|inicio|comienzo|aanvang"
_END = r"ends?|ended|ende|offset|stop\w*|einde?|cessation|ceased|terminat\w+|terminees?|terminad[ao]|beendet|resolved"
_OVER = r"off|over|finie|finita|finalizada|vorbei|voorbij|afgelopen"
_END_IF_BESIDE = r"fin|fine|final|termine"


@lru_cache(4096)
def meaning_of(text: str, seizure_words: tuple[str, ...] = ()) -> Meaning:
    """Interpret a mark's text. `seizure_words` are the user's own, which count besides those known here."""
    plain = plain_words(text)
    own = [plain_words(word) for word in seizure_words]
    if kind := type_named(text):
        return Meaning(Says.SEIZURE, kind)
    seizure = "|".join([*(re.escape(word) for word in own if word and not word.isdecimal()), _SEIZURE])
    if text.strip().casefold() in map(str.casefold, seizure_words):
        return Meaning(Says.SEIZURE, edge=_edge(plain, seizure))
    says = _says(plain, seizure, doubted="?" in text)
    bare = re.fullmatch(rf"(?:(?:{_FILLER}) )*(?:{_START}|{_END}|{_END_IF_BESIDE})(?: (?:{_FILLER}))*", plain)
    return Meaning(says, edge=_edge(plain, seizure), bare=bare is not None)


def names_a_kind(text: str) -> bool:
    """Say whether a text has a word such as `focal`, which in a list of seizures says which kind one is."""
    return _KINDS.search(plain_words(text)) is not None


def about_the_eeg(text: str) -> bool:
    """Say whether a text speaks of what the EEG shows, as `electrographic end` does and `clinical end` does not."""
    return _words(r"eeg|ele[ck]tr\w+|elettr\w+").search(plain_words(text)) is not None


def mentions_seizures(texts: Sequence[str]) -> bool:
    return any(_words(_SEIZURE).search(plain_words(text)) for text in texts)


def plain_words(text: str) -> str:
    """Put a text's words in lower case and without accents, one space apart, with a comma between clauses."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text[:500]) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Za-z])(?=[0-9])", " ", text).casefold().replace("w/o", "without")
    text = re.sub(rf"({_STEMS})", r" \1 ", re.sub("_", " ", text))
    text = re.sub(r"[,;:()/]|\.\s+(?=[a-z]{3})| - |\b(?:but|aber|mais|ma|pero|maar)\b", " , ", text)
    return " ".join(re.findall(r"[^\W_]+|,", text)).strip(" ,")


def _says(plain: str, seizure: str, doubted: bool) -> Says:
    if _BACKGROUND.fullmatch(plain):
        return Says.BACKGROUND
    if _NOT_EPILEPTIC.search(plain):
        return Says.MAYBE if doubted else Says.SOMETHING_ELSE
    mentions = [(plain[: found.start()], plain[found.end() :]) for found in _words(seizure).finditer(plain)]
    if not mentions:
        return Says.SOMETHING_ELSE if _SOMETHING_ELSE.search(plain) else Says.UNKNOWN
    affirmed = [
        before for before, after in mentions if not (_NEGATED_BEFORE.search(before) or _NEGATED_AFTER.match(after))
    ]
    if not affirmed:
        return Says.BACKGROUND
    if _DETECTOR.search(plain):
        return Says.DETECTOR
    if _ONLY_ABOUT.search(plain) or all(_BESIDE.search(before) for before in affirmed):
        return Says.SOMETHING_ELSE
    return Says.MAYBE if doubted or _DOUBT.search(plain) else Says.SEIZURE


def _edge(plain: str, seizure: str) -> Edge | None:
    """Find a start or an end. An everyday word marks one only beside the seizure, as in `fin de crise` and `sz off`."""
    between = rf" (?:(?:{_FILLER}|,) )*"
    ends = [_END, rf"(?:{seizure}){between}(?:{_END_IF_BESIDE}|{_OVER})(?: \d+)?$"]
    if re.match(_END_IF_BESIDE, plain):
        ends.append(rf"(?:{_END_IF_BESIDE})(?:{between}(?:{seizure})|$)")
    if _words("|".join(ends)).search(plain):
        return Edge.END
    return Edge.START if _words(rf"{_START}|(?:{seizure}){between}on$").search(plain) else None

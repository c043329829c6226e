"""What the names of a recording's file and folders say: its stem, its session, and whose it is."""

import os
import re
import unicodedata
import zlib
from functools import cache
from pathlib import Path, PurePath

from eegtool._errors import EegtoolError

_COUNTED = (
    r"day|night|visit|session|sess?|week|month|admission|stay|run|part|segment|block|hour|timepoint|tag|nacht|besuch"
    r"|sitzung|woche|jour|nuit|visite|giorno|notte|visita|sessione|dia|noche|sesion|dag|bezoek|sessie"
)
_ORDINAL = r"first|second|third|last|\d+(?:st|nd|rd|th)"
_DATE = (
    r"(?:(?:19|20)\d\d[-_. ]?(?:0[1-9]|1[0-2])[-_. ]?(?:0[1-9]|[12]\d|3[01])|\d\d?[-_.]\d\d?[-_.](?:19|20)?\d\d)"
    r"(?:[-_ t]\d[-_.:\dh]*)?"
)
_WHEN = (
    rf"(?:{_COUNTED})[-_ .#]*(?:\d+[a-z]?|one|two|three|[-_ ][a-z])|(?:{_ORDINAL})[-_ ]?(?:{_COUNTED})|{_DATE}"
    r"|(?:mon|tues|wednes|thurs|fri|satur|sun)day|morning|afternoon|evening|night|overnight|baseline"
    r"|follow[-_ ]?up ?\d*|(?:pre|post)[-_ ]?(?:op|surgery)"
)
_SESSION = re.compile(rf"(?:{_WHEN})(?:[-_ ]+(?:{_WHEN}))*|ses-.+|[dv]\d\d?|day|pre|post|i?eeg|edf|raw|export")
_SESSION_ENDING = re.compile(rf"(?:[-_ ]+(?:{_WHEN}))+$", re.IGNORECASE)
_YEAR_AND_MONTH = re.compile(r"/(?:19|20)\d\d/(?:0[1-9]|1[0-2])(?:/[0-3]\d)?(?=/|$)")
_PATIENT = re.compile(
    r"(?:p|pt|pat|sub|subj|case|fall|id|mrn|chb|pn)(?:[-_ .#]+[a-z]?)?\d+[a-z]?"
    r"|(?:patient|patientin|paziente|paciente|subject|participant|proband)(?:[-_ .#]*\d+[a-z]?|[-_ ][a-z]\d*)"
)
_GROUP = re.compile(
    r"(?:site|ward|hospital|cent(?:er|re)|clinic|klinik|station|lab|cohort|group|batch|study|fold)"
    r"(?:[-_ ].+|\d+|[a-z])?"
    r"|train(?:ing)?|test(?:ing)?|dev|eval|val(?:idation)?|patients|subjects|controls?|cases|healthy|epilepsy"
)


_ROLE = re.compile(r"_(i?eeg|events|scores|features|graph|report|raw)$")
_CORPORA = (
    r"^sub-([^_]+)",
    r"^(chb\d\d)[a-z]?_\d",
    r"^(PN\d\d)-",
    r"^(\w+?)_s\d{3}_t\d{3}",  # TUH
    r"^(eeg\d{1,2})$",  # Helsinki
)
CODE = "x[0-9a-f]{10}"
"""A pattern for what stands in for a private name."""
UNKNOWN_SUBJECT = "unknown"
"""The subject of all the signals that come with none, as an array may."""
_SAME_PERSON = {"chb21": "chb01"}


def _plain(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))


def is_session(name: str) -> bool:
    """Say whether a name is a session's, such as `day1`, `Visit 2`, `2021-03-04` or `eeg`."""
    return _SESSION.fullmatch(_plain(name)) is not None


def is_date(name: str) -> bool:
    return re.fullmatch(_DATE, name.casefold()) is not None


def is_patient(name: str) -> bool:
    """Say whether a name is surely a patient's, such as `P01` or `patient_7`. Any other may be one too."""
    return _PATIENT.fullmatch(_plain(name)) is not None


def is_numbered(name: str) -> bool:
    """Say whether a subject is only a number, such as `01` or `P01`."""
    return name.isdecimal() or is_patient(name)


def is_group(name: str) -> bool:
    """Say whether a name is a group's, such as `siteA` or `train`."""
    return _GROUP.fullmatch(_plain(name)) is not None


def without_session(name: str) -> str:
    """Drop a session from the end of a name: `P01_day2` gives `P01`."""
    return _SESSION_ENDING.sub("", name) or name


def lineage(recording: Path) -> tuple[str, ...]:
    """List the folders above a recording that may be its patient's, the outermost first."""
    folder = Path(os.path.abspath(recording)).parent  # noqa: PTH100 (resolving would follow a DataLad link)
    names = _YEAR_AND_MONTH.sub("", folder.as_posix()).split("/")
    kept = [without_session(name) for name in names if name and not is_session(name)]
    return tuple(unicodedata.normalize("NFC", name) for name in kept) or ("",)


# CHB-MIT's publisher notes that these two cases are one girl, recorded 18 months apart.


def suffix_of(path: PurePath) -> str:
    packed = re.search(r"\.(fif|edf|bdf)\.gz$", path.name.lower())
    return packed[0] if packed else path.suffix.lower()


def located(path: Path) -> Path:
    """Make a path absolute, through linked folders but not a linked file: DataLad's link is its name and place."""
    return path.parent.resolve() / path.name


def stem_of(path: PurePath) -> str:
    """Drop a name's extension and role: `x_eeg.edf`, `x.edf` and `x_events.tsv` all give `x`."""
    stem = path.name[: len(path.name) - len(suffix_of(path))]
    return _ROLE.sub("", stem) or stem


def bids_folders(stem: str) -> tuple[str, ...]:
    """Give the folders that BIDS puts a recording of this name in, and none for any other name."""
    match = re.match(r"(sub-[A-Za-z0-9+]+)(?:_(ses-[A-Za-z0-9+]+))?(?:_|$)", stem)
    return (*filter(None, match.groups()), "eeg") if match else ()


def short_name(name: str) -> str:
    """Shorten an input's name for a reader, by the folders that a BIDS name only repeats."""
    *folders, stem = name.split("/")
    return stem if tuple(folders) == bids_folders(stem) else name


def bonn_set(path: PurePath) -> str | None:
    """Give the set, Z, O, N, F or S, of a segment of the Bonn corpus."""
    match = re.fullmatch(r"([ZONFS])[0-9]{3}\.(txt|TXT)", path.name)
    return match[1] if match else None


def subject_of(path: Path, own_pattern: str | None = None) -> str | None:
    """Name a recording's subject, going by its path alone. Bonn records no patients."""
    if bonn_set(path) and not own_pattern:
        return None
    return stated_subject(path, own_pattern) or lineage(path)[-1]


def stated_subject(path: Path, own_pattern: str | None = None, folders: int = 0) -> str | None:
    """Find the subject by the user's pattern or a corpus's naming. `folders` lie between it and what the user named."""
    if own_pattern:
        return _by_pattern(path, own_pattern, folders)
    for pattern in _CORPORA:
        if match := re.match(pattern, stem_of(path)):
            return match[1]
    named = [folder[4:] for folder in path.absolute().parent.parts if folder.startswith("sub-")]
    return named[-1] if named else None


def _by_pattern(path: Path, pattern: str, folders: int) -> str:
    """Search the file's name, and then its path, with one more folder at a time so that the nearest match counts."""
    parts = path.absolute().parts
    # `^([^_]+)_` is meant for a name. In one with no underscore, it must not find a subject in `/my_data`.
    is_for_a_name = pattern.startswith("^") and "/" not in pattern
    for depth in range(1, 1 + (folders + 1 if is_for_a_name else len(parts))):
        found = re.search(pattern, PurePath(*parts[-depth:]).as_posix())
        subject = found and found[min(1, len(found.groups()))]
        if subject and ("/" in pattern or "/" not in subject):
            return subject
    raise EegtoolError(f"{path}: --subject-pattern {pattern} finds no subject in its name or its path.")


def person_of(subject: str) -> str:
    """Give one name to subjects that are or may be the same person, who must stay on one side of a split."""
    name = subject.rpartition("/")[2]
    return _SAME_PERSON.get(name, name)


def is_public(subject: str) -> bool:
    """Say whether a subject is named as in CHB-MIT or Siena."""
    return re.fullmatch(r"(chb|PN)\d\d", subject) is not None


def is_code(name: str) -> bool:
    return re.fullmatch(CODE, name) is not None


@cache
def code_of(name: str) -> str:
    """Give a lasting stand-in for a private name. It is slow to work out, and so to find by trying many names."""
    if is_code(name):
        return name
    from hashlib import scrypt

    plain = unicodedata.normalize("NFC", name).encode(errors="backslashreplace")
    return "x" + scrypt(plain, salt=b"eegtool", n=1 << 13, r=8, p=1, dklen=5).hex()


def safe_name(text: str) -> str:
    """Make a text fit for part of a file's name on any system. If that changes it, a checksum keeps texts apart."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", text).strip("-")[:60]
    return plain if plain == text else f"{plain}-{zlib.crc32(text.encode(errors='backslashreplace')):08x}".lstrip("-")


def folded(name: str) -> str:
    """Put a name in one case and one form, for comparing. Only macOS stores an accent apart from its letter."""
    return name.lower() if name.isascii() else unicodedata.normalize("NFC", name.casefold())

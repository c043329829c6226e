"""What a folder's name says that it holds: a patient, one of a patient's sessions, or a group of patients."""

import os
import re
import unicodedata
from pathlib import Path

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

"""Which annotations are seizures, and SzCORE's name for each."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from eegtool._types import Event

_FOCAL = {"m": "automatisms atonic clonic spasms hyperkinetic myoclonic tonic"}
_FOCAL |= {"nm": "autonomic behavior cognitive emotional sensory", "um": ""}
_BRANCHES = {f"sz_foc_{aware}_{sign}": kinds for aware in ("a", "ia", "ua") for sign, kinds in _FOCAL.items()}
_BRANCHES |= {
    "sz_foc": "a ia f2b",
    "sz_gen_m": "tonicClonic clonic tonic myoTC myoAtonic atonic spasms",
    "sz_gen_nm": "typical atypical myoclonic eyelidMyio",
    "sz_uo_m": "tonicClonic spasms",
    "sz_uo_nm": "behavior",
}
SZCORE_TYPES = frozenset(
    {"sz", *_BRANCHES, *(f"{branch}_{kind}" for branch, kinds in _BRANCHES.items() for kind in kinds.split())}
)
"""The seizure types that SzCORE's scorer accepts."""

_TYPES = {name.lower(): name for name in SZCORE_TYPES} | {
    # TUSZ
    "seiz": "sz",
    "fnsz": "sz_foc",
    "gnsz": "sz",
    "spsz": "sz_foc_a",
    "cpsz": "sz_foc_ia",
    "absz": "sz_gen_nm",
    "tnsz": "sz_gen_m_tonic",
    "cnsz": "sz_gen_m_clonic",
    "tcsz": "sz_gen_m_tonicClonic",
    "atsz": "sz_gen_m_atonic",
    "mysz": "sz_gen_nm_myoclonic",
}
_SEIZURE = re.compile(r"(?<![a-z])(seizures?|seiz|sz|ictal|anfall|crises?|crisi|crisis|aanval)(?![a-z])")
_NOT_ONE = re.compile(
    r"(?<![a-z])(no|not|non|free|pre|post|inter|without|psychogenic|pseudo|detected|button)(?![a-z])|\?"
)
_BACKGROUND = re.compile(
    r"bckg|background|normal|(inter|pre|post|non)[-_ ]?ictal|(no|non)[-_ ]?(seizures?|sz)|0|no|false"
)


@dataclass(frozen=True)
class Annotations:
    """What is known of a labelled recording. With no seizures, it is known to have none."""

    source: Path
    seizures: tuple[Event, ...]
    duration: float | None = None
    """Of the recording, where the file states it."""
    start: datetime | None = None
    others: tuple[Event, ...] = ()
    """Spans that are neither seizure nor background, such as an impedance check."""
    label: str | None = None
    """The class of the whole recording, in a corpus that has such classes."""


def seizure_type(text: str) -> str | None:
    """SzCORE's type for an annotation that marks a seizure; None for any other."""
    text = text.strip().lower()
    if text.startswith(("sz_", "sz-")) and not re.search("start|end|onset|offset|stop|begin", text):
        parts = re.split("[-_]", text)
        return next(_TYPES[name] for n in range(len(parts), 0, -1) if (name := "_".join(parts[:n])) in _TYPES)
    return _TYPES.get(text) or ("sz" if _SEIZURE.search(text) and not _NOT_ONE.search(text) else None)


def is_background(text: str) -> bool:
    return _BACKGROUND.fullmatch(text.strip().lower()) is not None


def united(events: list[Event]) -> tuple[Event, ...]:
    """In order, with those that overlap or touch made one. TUSZ has a row for each channel of a seizure."""
    merged: list[Event] = []
    for event in sorted(events, key=lambda event: event.onset):
        if merged and event.onset <= merged[-1].end:
            last = merged.pop()
            channels = tuple(dict.fromkeys(last.channels + event.channels))
            event = Event(last.onset, max(last.end, event.end) - last.onset, last.type, last.confidence, channels)
        merged.append(event)
    return tuple(merged)

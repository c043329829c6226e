"""A recording's reference seizures, and SzCORE's name for each type."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from eegtool._spans import Span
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
    {
        "sz",
        "sz_gen",
        "sz_uo",
        *_BRANCHES,
        *(f"{branch}_{kind}" for branch, kinds in _BRANCHES.items() for kind in kinds.split()),
    }
)
"""SzCORE's seizure types."""

_TYPES = {name.lower(): name for name in SZCORE_TYPES} | {
    # TUSZ
    "seiz": "sz",
    "fnsz": "sz_foc",
    "gnsz": "sz_gen",
    "spsz": "sz_foc_a",
    "cpsz": "sz_foc_ia",
    "absz": "sz_gen_nm",
    "tnsz": "sz_gen_m_tonic",
    "cnsz": "sz_gen_m_clonic",
    "tcsz": "sz_gen_m_tonicClonic",
    "atsz": "sz_gen_m_atonic",
    "mysz": "sz_gen_nm_myoclonic",
}
_EDGES = ("start", "begin", "onset", "end", "stop", "offset")


@dataclass(frozen=True)
class Annotations:
    """What is known of a labelled recording. All that is neither in a seizure nor `undecided` is seizure-free."""

    source: Path
    seizures: tuple[Event, ...]
    duration: float | None = None
    """The recording's length, where the file states it."""
    start: datetime | None = None
    label: str | None = None
    """The class of the whole recording, in a corpus that has such classes."""
    undecided: tuple[Span, ...] = ()
    """The time for which there is no evidence, and which is neither seizure nor background."""
    is_complete: bool = True
    """Whether someone has said that it holds no other seizure. If not, all that was not judged is `undecided`."""

    @property
    def listed_seizures(self) -> tuple[Event, ...] | None:
        """The seizures, or None where an empty list would claim without evidence that there are none."""
        return self.seizures if self.seizures or self.is_complete else None


def type_named(text: str) -> str | None:
    """Give SzCORE's type for a code of its own or of TUSZ's. An unknown twig of a known branch gives the branch."""
    parts = re.split("[-_]", text.strip().lower())
    if not (parts[0] == "sz" and parts[1:2] in (["foc"], ["gen"], ["uo"])) or parts[-1] in _EDGES:
        return _TYPES.get("_".join(parts))
    longest_first = ["_".join(parts[:count]) for count in range(len(parts), 0, -1)]
    return next(_TYPES[name] for name in longest_first if name in _TYPES)


def united(events: list[Event]) -> tuple[Event, ...]:
    """Sort events, and join those that overlap or touch. TUSZ has a row for each channel of a seizure."""
    merged: list[Event] = []
    for event in sorted(events, key=lambda event: event.onset):
        if merged and event.onset <= merged[-1].end + 1e-6:
            last = merged.pop()
            channels = tuple(dict.fromkeys(last.channels + event.channels))
            event = Event(last.onset, max(last.end, event.end) - last.onset, last.type, last.confidence, channels)
        merged.append(event)
    return tuple(merged)

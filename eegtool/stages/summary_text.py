"""A patient's summary in words, the same in a terminal and on a page."""

from typing import Any

from eegtool._clock import length
from eegtool._errors import listing
from eegtool.io.names import short_name

_CAVEATS = {
    "overlapping": "Overlapping in time, with what they share counted once",
    "undated": "Undated or with an anonymised date, and so joined to no other file",
    "same_start": "Different but with the same start, and so joined to no other file",
}


def cells_of(row: dict[str, Any]) -> dict[str, str]:
    """By heading."""
    any_seizure = row["confirmed"] + row["not_reviewed"] > 0
    return {
        "patient": row["patient"],
        "files": str(row["recordings"]),
        "hours": f"{row['hours_recorded']:.2f}",
        "judged": f"{row['hours_judged']:.2f}",
        "confirmed": str(row["confirmed"]),
        "not reviewed": str(row["not_reviewed"]),
        "total": length(row["total_seconds"]) if any_seizure else "-",
        "longest": length(row["longest_seconds"]) if any_seizure else "-",
        "worst hour": f"{row['worst_hour_seconds'] / 3600:.1%}" if any_seizure else "-",
        "onset": ", ".join(f"{number} {side}" for side, number in row["onset_side"].items() if number) or "-",
    }


def caveats_of(row: dict[str, Any]) -> list[str]:
    return [f"{words}: {listing(map(short_name, row[key]), 6)}." for key, words in _CAVEATS.items() if row[key]]

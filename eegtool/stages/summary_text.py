"""A patient's summary in words, the same in a terminal and on a page."""

from typing import Any

from eegtool._clock import length
from eegtool._errors import count, listing
from eegtool.io.names import short_name

_CAVEATS = {
    "overlapping": "Overlapping in time, with what they share counted once",
    "undated": "Undated or with an anonymised date, and so joined to no other file",
    "same_start": "Different but with the same start, and so joined to no other file",
}


def cells_of(row: dict[str, Any]) -> dict[str, str]:
    """By heading."""
    any_seizure = row["total_seconds"] > 0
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
    """What a reader must not overlook."""
    caveats = []
    if row["status_epilepticus"]:
        events = "Confirmed seizures" if row["status_epilepticus_confirmed"] else "Events that are not all confirmed"
        caveats.append(
            f"{events} meet the ACNS's criteria for electrographic status epilepticus: "
            "10 minutes on end, or 20% of an hour."
        )
    if row["prolonged"]:
        caveats.append(f"{count(row['prolonged'], 'event')} lasted 5 minutes or more.")
    if row["unsure"] or row["disputed"]:
        caveats.append(
            f"In the totals, but neither confirmed nor rejected: {row['unsure']} unsure, "
            f"and {row['disputed']} on which the readers differ."
        )
    files = [f"{words}: {listing(map(short_name, row[key]), 6)}." for key, words in _CAVEATS.items() if row[key]]
    return caveats + files


def agreement_of(row: dict[str, Any]) -> list[str]:
    """A sentence for each pair of readers."""
    sentences = []
    for pair in row["agreement"]:
        kappa = "" if pair["kappa"] is None else f" (Cohen's kappa {pair['kappa']:.2f})"
        both = count(pair["events"], "event")
        sentences.append(f"{' and '.join(pair['readers'])} agree on {pair['agreed']} of {both}{kappa}.")
    return sentences

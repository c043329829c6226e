"""A comparison as a table, and what a reader must know beside it."""

from typing import Any

from eegtool._errors import count, listing
from eegtool._measures import HEADINGS, MEASURES, cell_of

HEADER = ("model", "caught", *HEADINGS.values(), "CPU s an hour")
_FEW_PATIENTS = 10
_NOTABLE = 0.05
"""The share of the hours from which time without scores is spoken of."""


def table_rows(comparison: dict[str, Any]) -> list[list[str]]:
    """A row for each entry, and under it one for its difference to the first."""
    rows = []
    for entry in comparison["entries"]:
        counts = entry["counts"]
        speed = entry["seconds_per_hour"]
        caught = f"{counts['caught']}/{counts['seizures']}"
        rows.append([marked_name(entry), caught, *_cells(entry), "-" if speed is None else f"{speed:.2f}"])
        if entry["difference"]:
            gained = counts["caught"] - comparison["entries"][0]["counts"]["caught"]
            rows.append(["  difference", f"{gained:+d}", *_cells(entry["difference"], sign="+"), ""])
    return rows


def marked_name(entry: dict[str, Any]) -> str:
    return f"{entry['name']} *" if entry["trained_on"] else str(entry["name"])


def _cells(figures: dict[str, Any], sign: str = "") -> list[str]:
    return [cell_of(measure, figures[measure]["value"], figures[measure]["interval"], sign) for measure in MEASURES]


def extent(comparison: dict[str, Any]) -> str:
    people = len(comparison["people"])
    return (
        f"{count(comparison['seizures'], 'seizure')} of {count(comparison['people_with_seizures'], 'patient')}, in "
        f"{comparison['hours']:.1f} hours from {people} {'person' if people == 1 else 'people'}"
    )


def remarks(comparison: dict[str, Any]) -> list[str]:
    entries = comparison["entries"]
    patients = comparison["people_with_seizures"]
    said = [f"This covers {extent(comparison)}."]
    if len(comparison["people"]) > 1:
        said.append("The brackets are 95% intervals from resampling people.")
    else:
        said.append("With one person there are no intervals.")
    if 1 < patients < _FEW_PATIENTS:
        said.append(f"With only {patients} patients, the true intervals for seizures caught are wider than these.")
    if len(entries) > 1:
        said.append(f"Each difference is the row above it minus {entries[0]['name']}, on the same people.")
    lines = [" ".join(said)]
    if comparison["reviewed_recordings"]:
        lines.append(
            f"The labels of {count(comparison['reviewed_recordings'], 'recording')} come from a review. That favours "
            "the model whose events were reviewed, since a seizure that it missed may not be labelled."
        )
    if comparison["left_out"]:
        lines.append(f"Left out, as a model was trained on them: {listing(comparison['left_out'], 30)}.")
    if unknown := [entry["name"] for entry in entries if entry["trained_on"] is None]:
        lines.append(f"Nothing says who was in the training data of {listing(unknown)}. It may hold these people.")
    return lines + [line for entry in entries for line in _caveats(entry, comparison)]


def _caveats(entry: dict[str, Any], comparison: dict[str, Any]) -> list[str]:
    name = entry["name"]
    counts = entry["counts"]
    lines = []
    if entry["trained_on"]:
        lines.append(
            f"* {name} was trained on {len(entry['trained_on'])} of these people, which flatters it: "
            f"{listing(entry['trained_on'], 6)}. --unseen leaves them out."
        )
    if entry["perhaps_trained_on"]:
        lines.append(
            f"{name} was trained on {listing(entry['perhaps_trained_on'], 6)}. If this is SzCORE's copy of CHB-MIT or "
            "Siena, those are the subjects with the same numbers here, and --unseen cannot tell."
        )
    if entry["refused"]:
        missed = ""
        if counts["seizures_refused"]:
            missed = f"That adds {count(counts['seizures_refused'], 'missed seizure')}. "
        lines.append(
            f"{name} did not judge {len(entry['refused'])} of the {count(comparison['recordings'], 'recording')}. "
            f"{missed}Its rates, and their differences, are of the other {counts['hours']:.1f} hours."
        )
    if counts["hours_without_scores"] > _NOTABLE * counts["hours"]:
        lines.append(
            f"{name} found no usable signal in {counts['hours_without_scores']:.2f} hours. Its rates leave those out."
        )
    return lines

"""Show a comparison as a table with its remarks, and as a figure."""

from itertools import cycle
from pathlib import Path
from typing import Any

from eegtool._defaults import FLOOR
from eegtool._errors import count, listing
from eegtool.events.metrics import HEADINGS, MEASURES, cell_of
from eegtool.events.plots import MOST_IN_ALARM, save_figure

HEADER = ("model", "caught", *HEADINGS.values(), "CPU s an hour")
_FEW_PATIENTS = 10
_NOTABLE = 0.05
"""The share of the hours from which time without scores is spoken of."""
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's colours, which people with any kind of colour vision can tell apart."""
_MARKERS = "osD^vP"


def table_rows(comparison: dict[str, Any]) -> list[list[str]]:
    """Make a row for each entry, and under it one for its difference to the first."""
    rows = []
    for entry in comparison["entries"]:
        counts = entry["counts"]
        speed = entry["seconds_per_hour"]
        caught = f"{counts['caught']}/{counts['seizures']}"
        rows.append([_marked_name(entry), caught, *_cells(entry), "-" if speed is None else f"{speed:.2f}"])
        if entry["difference"]:
            gained = counts["caught"] - comparison["entries"][0]["counts"]["caught"]
            rows.append(["  difference", f"{gained:+d}", *_cells(entry["difference"], sign="+"), ""])
    return rows


def remarks(comparison: dict[str, Any]) -> list[str]:
    entries = comparison["entries"]
    patients = comparison["people_with_seizures"]
    said = [f"This covers {_extent(comparison)}."]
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


def plot_comparison(comparison: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots()
    entries = comparison["entries"]
    places = [(entry["false_alarms_per_day"]["value"], entry["caught"]["value"]) for entry in entries]
    for at, (entry, colour, marker) in enumerate(zip(entries, cycle(_COLOURS), cycle(_MARKERS))):
        # Of entries that tie, each is drawn larger than those that will lie on top of it.
        size = 8 + 6 * places[at + 1 :].count(places[at])
        _draw(axes, entry, "grey" if entry["name"] == FLOOR else colour, marker, size)
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlim(-0.1, max(10, 1.2 * axes.dataLim.x1))
    axes.set(
        xlabel=HEADINGS["false_alarms_per_day"], ylabel=HEADINGS["caught"], ylim=(-2, 102), title=_extent(comparison)
    )
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", title="model (time in alarm)", frameon=False)
    caption = "Points are the models' own thresholds, with 95% intervals. Lines are other thresholds."
    if any(entry["trained_on"] for entry in entries):
        caption += " * Trained on some of these people."
    figure.supxlabel(caption, fontsize=9)
    save_figure(figure, path)


def _marked_name(entry: dict[str, Any]) -> str:
    return f"{entry['name']} *" if entry["trained_on"] else str(entry["name"])


def _cells(figures: dict[str, Any], sign: str = "") -> list[str]:
    return [cell_of(measure, figures[measure]["value"], figures[measure]["interval"], sign) for measure in MEASURES]


def _extent(comparison: dict[str, Any]) -> str:
    people = len(comparison["people"])
    return (
        f"{count(comparison['seizures'], 'seizure')} of {count(comparison['people_with_seizures'], 'patient')}, in "
        f"{comparison['hours']:.1f} hours from {people} {'person' if people == 1 else 'people'}"
    )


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


def _draw(axes: Any, entry: dict[str, Any], colour: str, marker: str, size: float) -> None:
    alarms = entry["false_alarms_per_day"]
    caught = entry["caught"]
    if alarms["value"] is None:
        axes.plot([], [], marker, color=colour, label=f"{_marked_name(entry)} (judged nothing)")
        return
    x, y = alarms["value"], 100 * (caught["value"] or 0)
    label = f"{_marked_name(entry)} ({entry['time_in_alarm']['value'] or 0:.2%})"
    if entry["refused"]:
        label += f"\nrefused {len(entry['refused'])}"
    axes.plot(x, y, marker, color=colour, markersize=size, markeredgecolor="white", zorder=3, clip_on=False)
    axes.plot([], [], marker, color=colour, label=label)
    if alarms["interval"]:
        axes.hlines(y, *alarms["interval"], color=colour, linewidth=1, alpha=0.5)
    if caught["interval"]:
        axes.vlines(x, *(100 * end for end in caught["interval"]), color=colour, linewidth=1, alpha=0.5)
    curve = [point for point in entry["curve"] if (point["time_in_alarm"] or 0) <= MOST_IN_ALARM]
    rates = [point["false_alarms_per_day"] for point in curve]
    axes.plot(rates, [100 * (point["caught"] or 0) for point in curve], color=colour, linewidth=1.6)

"""The figure of `compare --plot`."""

from itertools import cycle
from pathlib import Path
from typing import Any

from eegtool._defaults import FLOOR
from eegtool._measures import HEADINGS
from eegtool.comparison.wording import extent, marked_name
from eegtool.events.plots import MOST_IN_ALARM, save_figure

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's, which people with any kind of colour vision can tell apart."""
_MARKERS = "osD^vP"


def plot_comparison(comparison: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots()
    places = [_place(entry) for entry in comparison["entries"]]
    for at, (entry, colour, marker) in enumerate(zip(comparison["entries"], cycle(_COLOURS), cycle(_MARKERS))):
        # Of entries that tie, each is drawn larger than those that will lie on top of it.
        size = 8 + 6 * places[at + 1 :].count(places[at])
        _draw(axes, entry, "grey" if entry["name"] == FLOOR else colour, marker, size)
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlim(-0.1, max(10, 1.2 * axes.dataLim.x1))
    axes.set(
        xlabel=HEADINGS["false_alarms_per_day"], ylabel=HEADINGS["caught"], ylim=(-2, 102), title=extent(comparison)
    )
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", title="model (time in alarm)", frameon=False)
    caption = "Points are the models' own thresholds, with 95% intervals. Lines are other thresholds."
    if any(entry["trained_on"] for entry in comparison["entries"]):
        caption += " * Trained on some of these people."
    figure.supxlabel(caption, fontsize=9)
    save_figure(figure, path)


def _place(entry: dict[str, Any]) -> tuple[float | None, float | None]:
    return entry["false_alarms_per_day"]["value"], entry["caught"]["value"]


def _draw(axes: Any, entry: dict[str, Any], colour: str, marker: str, size: float) -> None:
    alarms = entry["false_alarms_per_day"]
    caught = entry["caught"]
    if alarms["value"] is None:
        axes.plot([], [], marker, color=colour, label=f"{marked_name(entry)} (judged nothing)")
        return
    x, y = alarms["value"], 100 * (caught["value"] or 0)
    label = f"{marked_name(entry)} ({entry['time_in_alarm']['value'] or 0:.2%})"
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

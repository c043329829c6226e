"""The figures of `evaluate`, `compare` and `crossval`, each drawn from what `--json` prints."""

import math
from collections.abc import Callable, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._defaults import FLOOR
from eegtool._errors import UsageError, require
from eegtool._types import Array
from eegtool.comparison.tables import extent, gives_types, marked_name
from eegtool.events.metrics import HEADINGS, ROC_AT
from eegtool.io.results.atomic import whole_file

_MOST_IN_ALARM = 0.1
"""Beyond this share of the time, a lower threshold joins alarms, and so seems to give fewer."""
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's colours, which people with any kind of colour vision can tell apart."""
_MARKERS = "osD^vP"
_FOR_PRINT: Any = {"svg.fonttype": "none", "svg.hashsalt": "eegtool", "pdf.fonttype": 42}
"""Text stays text, and the same figure gives the same file."""


def check_plot(path: Path | None) -> None:
    """Refuse a plot that cannot be drawn now, and not after hours of training."""
    if path is not None:
        if path.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise UsageError(f"--plot {path}: its name must end in .png, .svg or .pdf.")
        require("matplotlib", "plot", "--plot")


def save_figure(figure: Any, path: Path) -> None:
    import matplotlib

    kind = path.suffix[1:].lower()
    with whole_file(path) as draft, draft.open("wb") as file, matplotlib.rc_context(_FOR_PRINT):
        figure.savefig(file, format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else None)


def new_figure(width: float, height: float) -> Any:
    """Make a figure of so many inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def panels(things: Sequence[Any], draw: Callable[[Any, Any], None], across: int = 3, height: float = 2.8) -> Any:
    """Make a figure with a panel for each thing."""
    across = min(across, len(things))
    down = math.ceil(len(things) / across)
    figure = new_figure(3.3 * across, height * down)
    for number, thing in enumerate(things, 1):
        draw(figure.add_subplot(down, across, number), thing)
    return figure


def one_models_figure(entry: dict[str, Any]) -> Any:
    """Draw one entry's seizures caught against its false alarms, its ROC curve and its confusion."""
    count = 4 if gives_types(entry) else 3
    figure = new_figure(4.2 * count, 4)
    axes = figure.subplots(1, count)
    _by_threshold(axes[0], entry)
    _rocs(axes[1], [entry])
    _windows(axes[2], entry, "Windows")
    if gives_types(entry):
        _types(axes[3], entry, "Types of the seizures found")
    return figure


def events_figure(comparison: dict[str, Any]) -> Any:
    """Draw every entry's seizures caught against its false alarms."""
    figure = new_figure(9, 5)
    axes = figure.subplots()
    entries = comparison["entries"]
    places = [(entry["false_alarms_per_day"]["value"], entry["caught"]["value"]) for entry in entries]
    for at, (entry, colour, marker) in enumerate(zip(entries, _colours_of(entries), cycle(_MARKERS))):
        # Of entries that tie, each is drawn larger than those that will lie on top of it.
        size = 8 + 6 * places[at + 1 :].count(places[at])
        _draw(axes, entry, colour, marker, size)
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlim(-0.1, max(10, 1.2 * axes.dataLim.x1))
    axes.set(
        xlabel=HEADINGS["false_alarms_per_day"], ylabel=HEADINGS["caught"], ylim=(-2, 102), title=extent(comparison)
    )
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", title="model (time in alarm)", frameon=False)
    caption = "Points are the models' own thresholds, with 95% intervals. Lines are other thresholds."
    if any(entry["trained_on"] for entry in entries):
        caption += " * Trained on some of these people."
    figure.supxlabel(caption, fontsize=9)
    return figure


def roc_figure(comparison: dict[str, Any]) -> Any:
    figure = new_figure(5.5, 5)
    _rocs(figure.subplots(), comparison["entries"])
    return figure


def confusion_figure(comparison: dict[str, Any]) -> Any:
    return panels(comparison["entries"], lambda axes, entry: _windows(axes, entry, marked_name(entry)))


def types_figure(comparison: dict[str, Any]) -> Any:
    typed = list(filter(gives_types, comparison["entries"]))
    return panels(typed, lambda axes, entry: _types(axes, entry, entry["name"])) if typed else None


def delays_figure(comparison: dict[str, Any]) -> Any:
    """Draw when each found seizure's alarm came. A lead lies left of the onset."""
    entries = comparison["entries"]
    figure = new_figure(7, 1.2 + 0.45 * len(entries))
    axes = figure.subplots()
    rng = np.random.default_rng(0)
    for at, (entry, colour) in enumerate(zip(entries, _colours_of(entries))):
        delays = [each["delay"] for each in entry["metrics"]["each_seizure"] if each["delay"] is not None]
        axes.plot(delays, at + rng.uniform(-0.2, 0.2, len(delays)), ".", color=colour, alpha=0.7)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(entries)), list(map(marked_name, entries)))
    axes.set(xlabel="seconds from a seizure's onset to its alarm", ylim=(len(entries) - 0.5, -0.5))
    return figure


def training_figure(comparison: dict[str, Any]) -> Any:
    """Draw the loss by epoch, with a panel for each stage of each trained entry, and a line for each fold."""
    stages: dict[tuple[str, str], list[Array]] = {}
    for entry in comparison["entries"]:
        for fold in entry["folds"]:
            for stage, history in fold["history"].items():
                stages.setdefault((entry["name"], stage), []).append(np.array(history, float).reshape(-1, 2))

    def draw(axes: Any, key: tuple[str, str]) -> None:
        from matplotlib.ticker import MaxNLocator

        for number, losses in enumerate(stages[key]):
            for loss, label, colour in zip(losses.T, ("training", "validation"), COLOURS):
                if not np.isnan(loss).all():
                    label = "" if number else label
                    axes.plot(1 + np.arange(len(loss)), loss, ".-", color=colour, lw=0.9, ms=2, alpha=0.8, label=label)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.set(xlabel="epoch", ylabel="loss")
        axes.set_title(key[0] if key[1] == "main" else ": ".join(key), fontsize=10)
        axes.legend(frameon=False, fontsize=8)

    return panels(list(stages), draw) if stages else None


def _colours_of(entries: Sequence[dict[str, Any]]) -> list[str]:
    return ["grey" if entry["name"] == FLOOR else colour for entry, colour in zip(entries, cycle(COLOURS))]


def _rocs(axes: Any, entries: Sequence[dict[str, Any]]) -> None:
    axes.set(title="ROC of windows", xlabel="1 - specificity", ylabel="sensitivity", xlim=(0, 1), ylim=(0, 1.02))
    axes.plot([0, 1], [0, 1], ":", color="grey")
    for number, (entry, colour) in enumerate(zip(entries, _colours_of(entries))):
        if entry["roc"]:
            area = f"AUC {entry['metrics']['pooled']['window']['auc']:.3f}"
            label = f"{marked_name(entry)}: {area}" if len(entries) > 1 else area
            axes.plot(ROC_AT, entry["roc"], "-" if number < len(COLOURS) else "--", color=colour, label=label)
    if any(entry["roc"] for entry in entries):
        axes.legend(loc="lower right", fontsize=9)
    else:
        axes.text(0.5, 0.6, "needs scores of both classes", ha="center")


def _by_threshold(axes: Any, entry: dict[str, Any]) -> None:
    def point(at: dict[str, Any]) -> tuple[float, float]:
        return at["false_alarms_per_day"] or 0, 100 * (at["caught"] or 0)

    axes.set(title="Events, by threshold", xlabel=HEADINGS["false_alarms_per_day"], ylabel=HEADINGS["caught"])
    axes.set_ylim(-2, 102)
    points = {
        each["threshold"]: point(each) for each in entry["curve"] if (each["time_in_alarm"] or 0) <= _MOST_IN_ALARM
    }
    axes.plot([x for x, _ in points.values()], [y for _, y in points.values()], ".-")
    for place, threshold in {place: threshold for threshold, place in list(points.items())[::2]}.items():
        axes.annotate(f"{threshold:g}", place, (4, -11), textcoords="offset points", fontsize=8)
    own = entry["metrics"]["pooled"]["onsets"]
    label = f"as evaluated\n{own['time_in_alarm'] or 0:.2%} time in alarm"
    axes.plot(*point(own), "o", color="crimson", label=label, clip_on=False)
    axes.set_xlim(left=0)
    axes.legend(loc="lower right")


def _windows(axes: Any, entry: dict[str, Any], title: str) -> None:
    classes = ["no seizure", "seizure"]
    _confusion(axes, title, np.array(entry["confusion"]), classes, classes)


def _types(axes: Any, entry: dict[str, Any], title: str) -> None:
    types = entry["metrics"]["types"]
    given = sorted({name for row in types.values() for name in row})
    counts = np.array([[row.get(name, 0) for name in given] for row in types.values()])
    _confusion(axes, title, counts, list(types), given)


def _confusion(axes: Any, title: str, counts: Array, true: list[str], given: list[str]) -> None:
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    axes.set(title=title, xlabel="detected", ylabel="reference")
    axes.set_xticks(range(len(given)), given)
    axes.set_yticks(range(len(true)), true)
    for (row, column), number in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.5 else "black"
        axes.text(column, row, f"{number:,}", ha="center", va="center", color=colour)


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
    curve = [point for point in entry["curve"] if (point["time_in_alarm"] or 0) <= _MOST_IN_ALARM]
    rates = [point["false_alarms_per_day"] for point in curve]
    axes.plot(rates, [100 * (point["caught"] or 0) for point in curve], color=colour, linewidth=1.6)

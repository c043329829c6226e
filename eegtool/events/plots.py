"""The figure of `evaluate --plot` and `crossval --plot`."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import UsageError, require
from eegtool._types import Array
from eegtool.events.metrics import HEADINGS, auc, onset_metrics, roc, window_confusion
from eegtool.events.scoring import Case, Tally, tally_all
from eegtool.events.tuning import tally_with
from eegtool.io.results.atomic import whole_file

_THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99)
MOST_IN_ALARM = 0.1
"""Beyond this share of the time, a lower threshold joins alarms, and so seems to give fewer."""


def check_plot(path: Path | None) -> None:
    """Refuse a plot that cannot be drawn now, and not after hours of training."""
    if path is not None:
        if path.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise UsageError(f"--plot {path}: its name must end in .png, .svg or .pdf.")
        require("matplotlib", "plot", "--plot")


def plot_cases(cases: Sequence[Case], path: Path) -> None:
    from matplotlib.figure import Figure

    counted = tally_all(cases)
    has_types = any(given != "sz" for _, given in counted.types)
    panels = 4 if has_types else 3
    figure = Figure(figsize=(4.2 * panels, 4), layout="constrained")
    axes = figure.subplots(1, panels)
    _trade_off(axes[0], cases, counted)
    _roc(axes[1], counted)
    classes = ["no seizure", "seizure"]
    _confusion(axes[2], "Windows", window_confusion(counted), classes, classes)
    if has_types:
        _types(axes[3], counted)
    save_figure(figure, path)


def save_figure(figure: Any, path: Path) -> None:
    with whole_file(path) as draft, draft.open("wb") as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=110)


def _roc(axes: Any, counted: Tally) -> None:
    axes.set(title="ROC of windows", xlabel="1 - specificity", ylabel="sensitivity", xlim=(0, 1), ylim=(0, 1.02))
    axes.plot([0, 1], [0, 1], ":", color="grey")
    if (curve := roc(counted.truth, counted.score)) is None:
        axes.text(0.5, 0.6, "needs scores of both classes", ha="center")
    else:
        axes.plot(*curve, label=f"AUC {auc(counted.truth, counted.score):.3f}")
        axes.legend(loc="lower right")


def _trade_off(axes: Any, cases: Sequence[Case], counted: Tally) -> None:
    def point(at: dict[str, Any]) -> tuple[float, float]:
        return at["false_alarms_per_day"] or 0, 100 * (at["caught"] or 0)

    axes.set(title="Events, by threshold", xlabel=HEADINGS["false_alarms_per_day"], ylabel=HEADINGS["caught"])
    axes.set_ylim(-2, 102)
    if any(case.scores is not None for case in cases):
        others = {threshold: onset_metrics(tally_with(cases, threshold=threshold)) for threshold in _THRESHOLDS}
        points = {at: point(own) for at, own in others.items() if (own["time_in_alarm"] or 0) <= MOST_IN_ALARM}
        axes.plot([x for x, _ in points.values()], [y for _, y in points.values()], ".-")
        for place, threshold in {place: threshold for threshold, place in list(points.items())[::2]}.items():
            axes.annotate(f"{threshold:g}", place, (4, -11), textcoords="offset points", fontsize=8)
    own = onset_metrics(counted)
    label = f"as evaluated\n{own['time_in_alarm'] or 0:.2%} time in alarm"
    axes.plot(*point(own), "o", color="crimson", label=label, clip_on=False)
    axes.set_xlim(left=0)
    axes.legend(loc="lower right")


def _types(axes: Any, counted: Tally) -> None:
    pairs = Counter(counted.types)
    true, given = (sorted(set(side)) for side in zip(*pairs))
    counts = np.array([[pairs[row, column] for column in given] for row in true])
    _confusion(axes, "Types of the seizures found", counts, true, given)


def _confusion(axes: Any, title: str, counts: Array, true: list[str], given: list[str]) -> None:
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    axes.set(title=title, xlabel="detected", ylabel="reference")
    axes.set_xticks(range(len(given)), given)
    axes.set_yticks(range(len(true)), true)
    for (row, column), number in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.5 else "black"
        axes.text(column, row, f"{number:,}", ha="center", va="center", color=colour)

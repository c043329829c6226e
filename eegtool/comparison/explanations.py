"""The figure of what `explain` gives: each table over time and by state, and the embedding."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eegtool._errors import require
from eegtool._types import Array
from eegtool.comparison.figures import COLOURS, new_figure

_STATES = {0: "seizure-free", 1: "seizure", -1: "unlabelled"}
_PERPLEXITY = 30


def explanations_figure(found: dict[str, Any], title: str = "") -> Any:
    tables = found["tables"]
    states = [state for state in _STATES if state in found["label"]]
    heights = [2.2, *(1.0 + 0.13 * max(len(table["rows"]), 5) for table in tables.values())]
    figure = new_figure(6.5 + 2.8 * len(states), sum(heights))
    figure.suptitle(title)
    grid = figure.add_gridspec(
        len(heights), 1 + len(states), height_ratios=heights, width_ratios=[2, *[1] * len(states)]
    )
    scores = figure.add_subplot(grid[0, 0], title="Score", ylim=(-0.05, 1.05))
    for state, colour in zip(_STATES, COLOURS):
        if (own := found["label"] == state).any():
            scores.plot(found["time"][own], found["score"][own], ".", color=colour, label=_STATES[state])
    scores.legend(fontsize=8)
    if "embedding" in found["outputs"] and len(found["time"]) > 3:
        _draw_embedding(figure.add_subplot(grid[0, 1]), found["outputs"]["embedding"], found["label"])
    for row, (name, table) in enumerate(tables.items(), 1):
        values = np.ma.masked_invalid(table["values"])
        axes = figure.add_subplot(grid[row, 0], sharex=scores, title=name, xlabel="s")
        _draw_course(axes, found["time"], values, table)
        means = [values[found["label"] == state].mean(axis=0) for state in states]
        limits = {"vmin": np.ma.stack(means).min(), "vmax": np.ma.stack(means).max()}
        for column, (state, mean) in enumerate(zip(states, means), 1):
            axes = figure.add_subplot(grid[row, column], title=f"mean, {_STATES[state]}")
            image = axes.imshow(mean, aspect="auto", **limits)
            _name_rows(axes, table["rows"])
            axes.set_xticks(range(len(table["columns"] or ())), table["columns"] or (), rotation=90, fontsize=6)
            axes.set_xlabel("" if table["columns"] else "time within the windows")
        figure.colorbar(image, ax=axes)
    return figure


def _draw_course(axes: Any, times: Array, values: Any, table: dict[str, Any]) -> None:
    """Draw each row's mean over time, or each column's where a row may be attention, which always sums to 1."""
    if len(table["rows"]) > 1 and not table["columns"]:
        course = values.mean(axis=2)
        names = table["rows"]
    else:
        course = values.mean(axis=1)
        names = table["columns"] or [f"step {number}" for number in range(1, course.shape[1] + 1)]
    mesh = axes.pcolormesh(times, np.arange(len(names)), course.T, shading="nearest", rasterized=True)
    axes.invert_yaxis()
    _name_rows(axes, names)
    axes.figure.colorbar(mesh, ax=axes)


def _name_rows(axes: Any, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), names, fontsize=6)


def _draw_embedding(axes: Any, embedding: Array, label: Array) -> None:
    require("sklearn", "train", "A picture of the embedding")
    from sklearn.manifold import TSNE

    perplexity = min(_PERPLEXITY, (len(label) - 1) / 3)
    points = TSNE(perplexity=perplexity, init="random", random_state=0).fit_transform(embedding)
    for state, colour in zip(_STATES, COLOURS):
        axes.plot(*points[label == state].T, ".", color=colour)
    axes.set(title="Embedding, by t-SNE", xticks=[], yticks=[])

"""What a model makes of a recording's windows, as arrays and as a figure."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._defaults import DEFAULT_MODEL
from eegtool._errors import UsageError, collect_warnings, in_python_words
from eegtool._spans import Span
from eegtool._types import Array, Arrays, Scores
from eegtool.api.reading import PathLike, Recording, read
from eegtool.comparison.explanations import explanations_figure
from eegtool.comparison.figures import check_plot, save_figure
from eegtool.events.scoring import overlap
from eegtool.io.inputs import Input
from eegtool.io.results.atomic import whole_file
from eegtool.io.results.npz import write_npz
from eegtool.models.choice import Choice
from eegtool.models.detector import Explanation
from eegtool.models.inference import windows_at
from eegtool.results.detecting import PartScorer
from eegtool.reviews.labels import window_labels
from eegtool.signal.neighbours import signal_around
from eegtool.stays.parts import Part
from eegtool.studies import folder as files
from eegtool.studies.folds import held_out_rows

_MOST_TIMES = 200


@in_python_words
def explain(
    source: Any,
    model: PathLike = DEFAULT_MODEL,
    times: Sequence[float] | None = None,
    *,
    plot: PathLike | None = None,
    **reading: Any,
) -> dict[str, Any]:
    """Give a model's attention, saliency, anomaly score or embedding at some times of one recording.

    Parameters
    ----------
    source : Recording, path, mne.io.Raw or array
        One recording.
    model : str or path, default "chanpool"
        The name of an installed model, or a model file, such as that of a study's fold.
    times : sequence of float, optional
        Seconds from its start, where it was judged. The default is up to 200, spread evenly over what was judged.
    plot : path, optional
        A .png, .svg or .pdf file to draw them in. It needs the `plot` extra.
    **reading
        Arguments of `read`.

    Returns
    -------
    dict
        `time`, `score` and `label` have a value for each time, in the order of time. So has each array of `outputs`,
        which are the network's own. `tables` has each explanation by its title, with its `values` (time, row, column),
        `rows` and `columns`. Whatever the model does not give at a time, such as a lost channel, is NaN there.

    Examples
    --------
    >>> found = eegtool.explain("eegtool-demo/synthetic_eeg.edf", "stgnn", [60, 140])
    >>> found["tables"]["Attention over time"]["values"].shape
    (2, 1, 5)
    """
    check_plot(Path(plot) if plot else None)
    choice = Choice(model if isinstance(model, str) else Path(model))
    found = explained(read(source, **reading), choice, times)
    if plot:
        save_figure(explanations_figure(found), Path(plot))
    return found


def explained(
    recording: Recording, choice: Choice, times: Sequence[float] | None = None, spans: Sequence[Span] | None = None
) -> dict[str, Any]:
    """Explain these times, or else some of all that was judged. `spans` keep those to a part of the recording."""
    part = Part((recording._item,))
    scorer = PartScorer(part, choice)
    scores = scorer.result(recording._item).scores
    assert scores is not None
    if spans is not None:
        scores = scores.rows(held_out_rows(scores, spans))
    scores = scores.rows(_rows_at(scores, times))
    middles = scores.onset + scores.duration / 2
    judge = scorer.model
    outputs: dict[str, Array] = {}
    tables: dict[str, dict[int, Explanation]] = defaultdict(dict)
    with collect_warnings():  # scoring has given them
        own, signal = signal_around(part, judge.needs)
        for at, (_, _, windows) in enumerate(windows_at(judge, signal, own.onset + middles)):
            for name, values in judge.detector.outputs(windows, judge.runtime).items():
                if name not in outputs:
                    outputs[name] = np.full((len(middles), *values.shape[1:]), np.nan, np.float32)
                outputs[name][at] = values[0]
            for table in judge.detector.explain(windows, judge.runtime):
                tables[table.title][at] = table
    return {
        "time": middles if times is None else np.sort(np.asarray(times, float)),
        "score": scores.score,
        "label": window_labels(scores.onset, scores.end, recording._annotations),
        "outputs": outputs,
        "tables": {title: _stacked(each, len(middles)) for title, each in tables.items()},
    }


def explain_a_fold(folder: Path, items: Sequence[Input], figure: Path) -> None:
    """Explain the held-out recording with the most seizure, by a study's first arm. The arrays go beside the figure."""
    study = files.read_study(folder)
    assert study is not None
    arm = study.arms[0]
    entries = study.entries()
    candidates = []
    for fold in study.folds:
        own = files.fold_folder(folder, arm, arm["seeds"][0], fold)
        if (own / files.MODEL).exists() and (own / files.DONE).exists():
            refused = json.loads((own / files.DONE).read_bytes())["refused"]
            for name in fold.test.keys() - refused.keys():
                onset, end = np.transpose(fold.test[name])
                seconds = overlap(onset, end, entries[name].seizures).sum()
                candidates.append((seconds, name, own / files.MODEL, fold.test[name]))
    if not candidates:
        return
    _, name, model, spans = max(candidates)
    item = next(each for each in items if str(each.name) == name)
    with collect_warnings():  # the study has given them
        found = explained(Recording(item), Choice(model), spans=spans)
    if not len(found["time"]):  # nothing that is held out of it was judged
        return
    with whole_file(figure.with_suffix(".npz")) as draft:
        write_npz(draft, (), _flattened(found), figure.parent)
    save_figure(explanations_figure(found, f"{arm['name']}, on {entries[name].item.name}"), figure)


def _flattened(found: dict[str, Any]) -> Arrays:
    arrays = {name: found[name] for name in ("time", "score", "label")} | found["outputs"]
    for title, table in found["tables"].items():
        arrays[title] = table["values"]
        arrays[f"{title}: rows"] = np.array(table["rows"], str)
        arrays[f"{title}: columns"] = np.array(table["columns"] or (), str)
    return arrays


def _rows_at(scores: Scores, times: Sequence[float] | None) -> Array:
    judged = np.flatnonzero(~np.isnan(scores.score))
    if times is None:
        return judged[np.linspace(0, len(judged) - 1, min(len(judged), _MOST_TIMES)).round().astype(int)]
    if len(times) == 0:
        raise UsageError("`times` is empty.")
    wanted = np.sort(np.asarray(times, float))
    rows = np.searchsorted(scores.end, wanted, "right")
    for time, row in zip(wanted, rows):
        if row not in judged or time < scores.onset[row]:
            raise UsageError(f"`times` has {time:g} s, where the recording was not judged.")
    return rows


def _stacked(tables: dict[int, Explanation], times: int) -> dict[str, Any]:
    """Stack one explanation's tables. Their labels differ where a channel drops out."""
    fullest = sorted(tables.values(), key=lambda table: -table.values.size)
    rows = list(dict.fromkeys(name for table in fullest for name in table.rows))
    columns = list(dict.fromkeys(name for table in fullest for name in table.columns or ()))
    values = np.full((times, len(rows), len(columns) or max(each.values.shape[1] for each in fullest)), np.nan)
    for at, table in tables.items():
        across = list(map(columns.index, table.columns)) if table.columns else range(table.values.shape[1])
        values[at][np.ix_(list(map(rows.index, table.rows)), across)] = table.values
    return {"values": values, "rows": rows, "columns": columns or None}

"""Metrics as `evaluate` and `crossval` print them."""

import json
from typing import Any

from eegtool.cli import _terminal
from eegtool.events.metrics import HEADINGS, MEASURES, cell_of

_LEADING = ("caught", *HEADINGS.values(), "hours judged")
_FURTHER = ("found", "event F1", "sample F1", "AUC", "delay s", "onset error s", "end error s")


def print_metrics(metrics: dict[str, Any], as_json: bool) -> None:
    if as_json:
        _terminal.result(json.dumps(metrics, indent=1))
        return
    pooled = metrics["pooled"]
    intervals = dict(metrics.get("intervals", {}))
    parts = [*metrics["subjects"].items(), *((f"fold {fold['fold']}", fold) for fold in metrics.get("folds", ()))]
    parts += [("subject mean", metrics["subject_mean"]), ("pooled", pooled)]
    leading = [_leading_row(name, own) for name, own in parts]
    if spans := intervals.pop("onsets", None):
        leading.append(["pooled, 95%", "", *(_range(measure, spans[measure]) for measure in MEASURES), ""])
    _terminal.table(("subject", *_LEADING), leading)
    _terminal.result("\nA detector that is always in alarm finds every seizure, so read the rest beside the above.\n\n")
    _terminal.table(("subject", *_FURTHER), [_further_row(name, own) for name, own in parts])
    _terminal.result("")
    names = ("sensitivity", "precision", "f1", "accuracy", "specificity", "auc")
    rows = [[group, *(_number(pooled[group].get(n), 3) for n in names)] for group in ("event", "sample", "window")]
    for group, spans in intervals.items():
        rows.append([f"{group}, 95%", *(_span(spans.get(name)) for name in names)])
    _terminal.table(("pooled", *names), rows)
    timing = pooled["timing"]
    if timing["mean_lead"] is not None:
        _terminal.result(
            f"\nAlarms came a median of {timing['median_delay']:.1f} s after onset. "
            f"Lead time before onset: {timing['mean_lead']:.1f} s on average ({timing['alarms_before_onset']:.0%} "
            "had any)."
        )
    given = sorted({name for row in metrics["types"].values() for name in row})
    if set(given) - {"sz"}:
        _terminal.result("")
        rows = [[true, *(str(row.get(name, 0)) for name in given)] for true, row in metrics["types"].items()]
        _terminal.table(("true type, given as", *given), rows)


def _leading_row(name: str, own: dict[str, Any]) -> list[str]:
    counts = own.get("counts")
    caught = f"{counts['caught']}/{counts['labelled']}" if counts else ""
    hours = f"{counts['hours']:.2f}" if counts else ""
    return [name, caught, *(cell_of(measure, own["onsets"][measure]) for measure in MEASURES), hours]


def _further_row(name: str, own: dict[str, Any]) -> list[str]:
    counts = own.get("counts")
    found = f"{counts['found']}/{counts['seizures']}" if counts else ""
    shares = own["event"]["f1"], own["sample"]["f1"], own["window"]["auc"]
    seconds = own["timing"]["median_delay"], own["onsets"]["onset_error"], own["onsets"]["end_error"]
    return [name, found, *(_number(share, 3) for share in shares), *(_number(value, 1) for value in seconds)]


def _range(measure: str, interval: list[float] | None) -> str:
    return " to ".join(cell_of(measure, end) for end in interval) if interval else "-"


def _span(interval: list[float] | None) -> str:
    if interval is None:
        return "-"
    low, high = interval
    return f"{low:.2f}-{high:.2f}"


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}f}"

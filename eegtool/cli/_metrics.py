"""Metrics as `evaluate` and `crossval` print them."""

import json
from typing import Any

from eegtool.cli import _terminal

_HEADER = ("found", "false", "hours", "FA/h", "event F1", "sample F1", "AUC", "delay s")
_ONSETS_HEADER = ("caught", "time in alarm", "onset error s", "end error s")


def print_metrics(metrics: dict[str, Any], as_json: bool) -> None:
    if as_json:
        _terminal.result(json.dumps(metrics, indent=1))
        return
    pooled = metrics["pooled"]
    parts = [*metrics["subjects"].items(), *((f"fold {fold['fold']}", fold) for fold in metrics.get("folds", ()))]
    parts += [("subject mean", metrics["subject_mean"]), ("pooled", pooled)]
    _terminal.table(("subject", *_HEADER), [_row(name, own) for name, own in parts])
    _terminal.result("")
    names = ("sensitivity", "precision", "f1", "fp_per_day", "accuracy", "specificity", "auc")
    rows = [
        [group, *(_number(pooled[group].get(n), 1 if n == "fp_per_day" else 3) for n in names)]
        for group in ("event", "sample", "window")
    ]
    for group, intervals in metrics.get("intervals", {}).items():
        spans = [_span(intervals.get(name), 0 if name == "fp_per_day" else 2) for name in names]
        rows.append([f"{group}, 95%", *spans])
    _terminal.table(("pooled", *(name.replace("_", " ") for name in names)), rows)
    timing = pooled["timing"]
    if timing["mean_lead"] is not None:
        _terminal.result(
            f"\nAlarms came a median of {timing['median_delay']:.1f} s after onset. "
            f"Lead time before onset: {timing['mean_lead']:.1f} s on average ({timing['alarms_before_onset']:.0%} "
            "had any)."
        )
    _terminal.result("")
    _terminal.table(("onsets", *_ONSETS_HEADER), [_onsets_row(name, own["onsets"]) for name, own in parts])
    given = sorted({name for row in metrics["types"].values() for name in row})
    if set(given) - {"sz"}:
        _terminal.result("")
        rows = [[true, *(str(row.get(name, 0)) for name in given)] for true, row in metrics["types"].items()]
        _terminal.table(("true type, given as", *given), rows)


def _row(name: str, own: dict[str, Any]) -> list[str]:
    counts = own.get("counts")
    timing = own["timing"]
    counted = (
        [f"{counts['found']}/{counts['seizures']}", str(counts["false_alarms"]), f"{counts['hours']:.2f}"]
        if counts
        else [""] * 3
    )
    shares = (_number(value, 3) for value in (own["event"]["f1"], own["sample"]["f1"], own["window"]["auc"]))
    return [name, *counted, _number(timing["false_alarms_per_hour"], 2), *shares, _number(timing["median_delay"], 1)]


def _onsets_row(name: str, onsets: dict[str, float | None]) -> list[str]:
    shares = ("-" if onsets[key] is None else f"{onsets[key]:.2%}" for key in ("caught", "time_in_alarm"))
    return [name, *shares, _number(onsets["onset_error"], 1), _number(onsets["end_error"], 1)]


def _span(interval: list[float] | None, digits: int) -> str:
    if interval is None:
        return "-"
    low, high = interval
    return f"{low:.{digits}f}-{high:.{digits}f}"


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}f}"

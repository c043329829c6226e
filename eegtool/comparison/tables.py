"""The tables and remarks of `evaluate`, `compare` and `crossval`, the same for a terminal, a page and a TSV file."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import mean, stdev
from typing import Any, NamedTuple

from eegtool._errors import count, listing
from eegtool.events.metrics import HEADINGS, MEASURES, Metrics, cell_of

WINDOW_MEASURES = ("accuracy", "sensitivity", "specificity", "precision", "f1", "auc")
_LEADING = ("caught", *HEADINGS.values(), "hours judged")
_FURTHER = ("found", "event F1", "sample F1", "AUC", "delay s", "onset error s", "end error s")
_WINDOW_HEADINGS = ("accuracy, %", "sensitivity, %", "specificity, %", "precision, %", "F1, %", "AUC")
_FEW_PATIENTS = 10
_NOTABLE = 0.05
"""The share of the hours from which time without scores is spoken of."""


class Table(NamedTuple):
    """A table in words, and the same in plain numbers for a program to read."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    records: Sequence[Mapping[str, Any]] = ()
    left: int = 1
    """The columns that hold text."""


def events_table(comparison: dict[str, Any]) -> Table:
    """Make a row for each entry, and under it one for its difference to the first."""
    entries = comparison["entries"]
    is_timed = any(entry["seconds_per_hour"] is not None for entry in entries)
    rows = []
    records = []
    for entry in entries:
        counts = entry["counts"]
        speed = [_number(entry["seconds_per_hour"], 2)] if is_timed else []
        rows.append([marked_name(entry), f"{counts['caught']}/{counts['seizures']}", *_cells(entry), *speed])
        if entry["difference"]:
            gained = counts["caught"] - entries[0]["counts"]["caught"]
            rows.append(["  difference", f"{gained:+d}", *_cells(entry["difference"], sign="+"), *[""] * is_timed])
        record = {"model": entry["name"], "seizures": counts["seizures"], "seizures_caught": counts["caught"]}
        record |= {"false_alarms": counts["false_alarms"], "hours": counts["hours"]}
        records.append(record | _estimates(entry, "") | _estimates(entry["difference"], "_difference"))
    header = "model", "caught", *HEADINGS.values(), *["CPU s an hour"] * is_timed
    return Table("Seizures caught and false alarms", header, rows, records)


def _estimates(figures: dict[str, Any] | None, suffix: str) -> dict[str, float | None]:
    flat: dict[str, float | None] = {}
    for measure in MEASURES:
        own = figures[measure] if figures else {}
        low, high = own.get("interval") or (None, None)
        flat |= {measure + suffix: own.get("value"), f"{measure}{suffix}_low": low, f"{measure}{suffix}_high": high}
    return flat


def windows_table(comparison: dict[str, Any]) -> Table:
    """Give the measures that papers report. A paper's own figures, where an entry has any, stand under its row."""
    rows = []
    records = []
    for entry in comparison["entries"]:
        window = entry["metrics"]["pooled"]["window"]
        rows.append([marked_name(entry), *_window_cells(window)])
        for dataset, claims in entry.get("claims", {}).items():
            if claims.keys() & window.keys():
                rows.append([f"  the paper, on {dataset}", *_window_cells(claims)])
        records.append({"model": entry["name"], **window})
    return Table("The papers' measures, by window", ("model", *_WINDOW_HEADINGS), rows, records)


def experiment_table(title: str, studies: Sequence[tuple[str, dict[str, Any]]]) -> Table:
    """Give every arm of an experiment's studies, each with its task. Under each arm is what the paper claims."""
    has_tasks = any(task for task, _ in studies)
    measures = (*MEASURES * any(study["has_events"] for _, study in studies), *WINDOW_MEASURES)
    rows = []
    records = []
    for task, study in studies:
        for entry in study["entries"]:
            ours = entry["metrics"]["pooled"]["window"]
            if study["has_events"]:
                ours = ours | {name: entry[name]["value"] for name in MEASURES}
            place = {"task": task} if has_tasks else {}
            place |= {"split": study["split"], "model": entry["name"]}
            for dataset, figures in {None: ours, **entry["claims"]}.items():
                names = [""] * (len(place) - 1) + [f"  the paper, on {dataset}"] if dataset else list(place.values())
                rows.append([*names, *_window_cells(figures, measures)])
                records.append(place | {"claimed_on": dataset} | {name: figures.get(name) for name in measures})
    headings = HEADINGS | dict(zip(WINDOW_MEASURES, _WINDOW_HEADINGS))
    first = (*["task"] * has_tasks, "split", "model")
    return Table(title, (*first, *(headings[name] for name in measures)), rows, records, len(first))


def patients_table(comparison: dict[str, Any]) -> Table:
    parts = [(entry["name"], *each) for entry in comparison["entries"] for each in entry["metrics"]["subjects"].items()]
    return _by_part("Each patient", "patient", sorted(parts, key=lambda part: part[1]), comparison)


def folds_table(comparison: dict[str, Any]) -> Table:
    parts = [(entry["name"], str(each["fold"]), each) for entry in comparison["entries"] for each in entry["folds"]]
    return _by_part("Each fold", "fold", parts, comparison)


def _by_part(title: str, part: str, parts: Iterable[tuple[str, str, Metrics]], comparison: dict[str, Any]) -> Table:
    has_events = comparison.get("has_events", True)
    measures = ("sensitivity", "specificity", "auc") if has_events else WINDOW_MEASURES
    claimed = {entry["name"]: entry.get("claims", {}) for entry in comparison["entries"]}
    rows = []
    records = []
    for model, name, own in parts:
        rows.append([name, model, *_leading_row(own) * has_events, *_window_cells(own["window"], measures)])
        for dataset, claims in claimed[model].items():
            if figures := claims.get("patients", {}).get(name):
                leading = ["", *(_cell(measure, figures.get(measure)) for measure in MEASURES), ""] * has_events
                rows.append(["", f"  the paper, on {dataset}", *leading, *_window_cells(figures, measures)])
        record: dict[str, Any] = {part: name, "model": model}
        if has_events:
            counts = own["counts"]
            record |= {"seizures": counts["labelled"], "seizures_caught": counts["caught"]}
            record |= {"false_alarms": counts["false_alarms"], "hours": counts["hours"], **own["onsets"]}
            record |= {"event_f1": own["event"]["f1"], "median_delay": own["timing"]["median_delay"]}
        records.append(record | {f"window_{key}": value for key, value in own["window"].items()})
    headings = [_WINDOW_HEADINGS[WINDOW_MEASURES.index(name)] for name in measures]
    return Table(title, (part, "model", *_LEADING * has_events, *headings), rows, records, 2)


def seeds_table(comparison: dict[str, Any]) -> Table:
    """Give the mean and the standard deviation of each arm that was trained with several seeds."""
    by_arm = defaultdict(list)
    for entry in comparison["entries"]:
        by_arm[entry["arm"]].append(
            {name: entry[name]["value"] for name in MEASURES} | entry["metrics"]["pooled"]["window"]
        )
    rows = []
    records = []
    for arm, seeds in by_arm.items():
        if len(seeds) < 2:
            continue
        row = [arm, str(len(seeds))]
        record: dict[str, Any] = {"model": arm, "seeds": len(seeds)}
        for name in (*MEASURES, "accuracy", "auc"):
            values = [seed[name] for seed in seeds]
            middle, spread = (None, None) if None in values else (mean(values), stdev(values))
            record |= {name: middle, f"{name}_sd": spread}
            row.append(" ± ".join(_cell(name, value) for value in (middle, spread)))
        rows.append(row)
        records.append(record)
    return Table("Over the seeds", ("model", "seeds", *HEADINGS.values(), "accuracy, %", "AUC"), rows, records)


def types_table(comparison: dict[str, Any]) -> Table:
    """Give each type's F1 among the seizures found, for the entries that give types."""
    records = []
    for entry in filter(gives_types, comparison["entries"]):
        metrics = entry["metrics"]
        for name, f1 in metrics["type_f1"].items():
            records.append(
                {"model": entry["name"], "type": name, "found": sum(metrics["types"][name].values()), "f1": f1}
            )
    rows = [[each["model"], each["type"], str(each["found"]), _number(each["f1"], 3)] for each in records]
    return Table("Each type of seizure", ("model", "type", "found", "F1"), rows, records, 2)


def gives_types(entry: dict[str, Any]) -> bool:
    return any(given != "sz" for row in entry["metrics"]["types"].values() for given in row)


def seizures_table(comparison: dict[str, Any]) -> Table:
    records = [{"model": e["name"], **each} for e in comparison["entries"] for each in e["metrics"]["each_seizure"]]
    rows = []
    for each in records:
        seconds = (_number(each[name], 1) for name in ("onset", "duration", "delay", "lead"))
        rows.append([each["model"], each["recording"], each["type"], "yes" if each["caught"] else "no", *seconds])
    header = "model", "recording", "type", "caught", "onset s", "length s", "delay s", "lead s"
    return Table("Each seizure", header, rows, records, 4)


def one_models_tables(metrics: Metrics) -> list[Table | str]:
    """Give what `evaluate` prints, and `crossval` for a single model: tables, with sentences between them."""
    pooled = metrics["pooled"]
    intervals = dict(metrics.get("intervals", {}))
    parts = [*metrics["subjects"].items(), *((f"fold {fold['fold']}", fold) for fold in metrics.get("folds", ()))]
    parts += [("subject mean", metrics["subject_mean"]), ("pooled", pooled)]
    leading = [[name, *_leading_row(own)] for name, own in parts]
    if spans := intervals.pop("onsets", None):
        leading.append(["pooled, 95%", "", *(_range(measure, spans[measure]) for measure in MEASURES), ""])
    names = ("sensitivity", "precision", "f1", "accuracy", "specificity", "auc")
    rows = [[group, *(_number(pooled[group].get(n), 3) for n in names)] for group in ("event", "sample", "window")]
    for group, spans in intervals.items():
        rows.append([f"{group}, 95%", *(_span(spans.get(name)) for name in names)])
    shown: list[Table | str] = [
        Table("", ("subject", *_LEADING), leading),
        "A detector that is always in alarm finds every seizure, so read the rest beside the above.",
        Table("", ("subject", *_FURTHER), [[name, *_further_row(own)] for name, own in parts]),
        Table("", ("pooled", *names), rows),
    ]
    timing = pooled["timing"]
    if timing["mean_lead"] is not None:
        shown.append(
            f"Alarms came a median of {timing['median_delay']:.1f} s after onset. Lead time before onset: "
            f"{timing['mean_lead']:.1f} s on average ({timing['alarms_before_onset']:.0%} had any)."
        )
    given = sorted({name for row in metrics["types"].values() for name in row})
    if set(given) - {"sz"}:
        f1 = {name: _number(value, 3) for name, value in metrics["type_f1"].items()}
        rows = [[true, *(str(row.get(name, 0)) for name in given), f1[true]] for true, row in metrics["types"].items()]
        shown.append(Table("", ("true type, given as", *given, "F1"), rows))
    return shown


def remarks(comparison: dict[str, Any], with_intervals: bool = True) -> list[str]:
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
    lines = [" ".join(said) if with_intervals else said[0]]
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


def _window_cells(window: Mapping[str, float | None], names: Sequence[str] = WINDOW_MEASURES) -> list[str]:
    return [_cell(name, window.get(name)) for name in names]


def _cell(measure: str, value: float | None) -> str:
    if measure in MEASURES:
        return cell_of(measure, value)
    return _number(value, 3) if measure == "auc" or value is None else f"{100 * value:.2f}"


def _leading_row(own: dict[str, Any]) -> list[str]:
    counts = own.get("counts")
    caught = f"{counts['caught']}/{counts['labelled']}" if counts else ""
    hours = f"{counts['hours']:.2f}" if counts else ""
    return [caught, *(cell_of(measure, own["onsets"][measure]) for measure in MEASURES), hours]


def _further_row(own: dict[str, Any]) -> list[str]:
    counts = own.get("counts")
    found = f"{counts['found']}/{counts['seizures']}" if counts else ""
    shares = own["event"]["f1"], own["sample"]["f1"], own["window"]["auc"]
    seconds = own["timing"]["median_delay"], own["onsets"]["onset_error"], own["onsets"]["end_error"]
    return [found, *(_number(share, 3) for share in shares), *(_number(value, 1) for value in seconds)]


def _range(measure: str, interval: list[float] | None) -> str:
    return " to ".join(cell_of(measure, end) for end in interval) if interval else "-"


def _span(interval: list[float] | None) -> str:
    if interval is None:
        return "-"
    low, high = interval
    return f"{low:.2f}-{high:.2f}"


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}f}"

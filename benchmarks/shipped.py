"""How the shipped weights do on the test recordings."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import soxr
from scipy.interpolate import CubicSpline

import eegtool
from corpus import SUMMARY, Corpus, summary
from eegtool._errors import collect_warnings
from eegtool._types import Event
from eegtool.events.metrics import bootstrap, by_subject, evaluate_cases
from eegtool.events.scoring import Case
from eegtool.events.tuning import with_events
from eegtool.io.recordings.edf.following import FileFollower
from eegtool.io.recordings.opening import ReadOptions
from eegtool.models.model import load_model
from eegtool.models.registry import enhancer
from eegtool.signal.montage import BANANA, choose_montage
from eegtool.stages.monitor import COLUMNS, monitor_rows
from tables import MODELS, number, table

CHOICE = {
    "chanpool": "you have no labels, or few",
    "gcnn": "you train on one patient and want speed",
    "csae-gru": "you have segments, or want named features",
    "stgnn": "you want connectivity, types or a causal path",
    "node-fusion": "you want saliency on spectrograms",
    "cpednet": "you study the enhancer or anomaly scores",
}


def _banana(recording: eegtool.Recording) -> tuple[np.ndarray, list[str]]:
    montage = choose_montage(recording._inner, "bipolar")
    rows = [recording._inner.eeg.index(pick) for pick in montage.picks]
    return montage.apply(recording.signal()[rows]), list(montage.names)


def _damaged(kind: str, amount: float, recording: eegtool.Recording) -> eegtool.Recording:
    (signal, names), rate, rng = _banana(recording), recording.rate, np.random.default_rng(0)
    power = signal.var(axis=1, keepdims=True) / 10 ** (amount / 10)
    if kind == "Gaussian noise, dB":
        signal = signal + rng.normal(size=signal.shape) * np.sqrt(power)
    elif kind == "salt and pepper, dB":  # samples jump to the channel's extremes, often enough to give that power
        extremes = np.where(rng.random(signal.shape) < 0.5, signal.min(1, keepdims=True), signal.max(1, keepdims=True))
        signal = np.where(
            rng.random(signal.shape) < power / ((extremes - signal) ** 2).mean(1, keepdims=True), extremes, signal
        )
    elif kind == "samples missing, %":
        signal = np.where(rng.random(signal.shape) < amount / 100, np.nan, signal)
    elif kind == "rate divided by":
        signal, rate = soxr.resample(signal.T, amount, 1).T, rate / amount
    elif kind == "channels lost, %":
        kept = np.sort(rng.permutation(len(names))[round(len(names) * amount / 100) :])
        signal, names = signal[kept], [names[index] for index in kept]
    return eegtool.read(signal, rate=rate, labels=names)


def robustness(corpus: Corpus) -> str:
    amounts = {
        "Gaussian noise, dB": (30, 20, 10),
        "salt and pepper, dB": (30, 20, 10),
        "samples missing, %": (10, 30, 50),
    }
    amounts |= {"rate divided by": (2, 4), "channels lost, %": (25, 50)}
    changes = {"none": None} | {
        f"{kind}: {n}": partial(_damaged, kind, n) for kind, some in amounts.items() for n in some
    }
    rows = [
        (name, *(number(corpus.pooled(model, corpus.patients, change)["window"]["auc"], 3) for model in MODELS))
        for name, change in changes.items()
    ]
    return table(("damage", *MODELS), rows)


def comparison(corpus: Corpus) -> str:
    """Its speed column comes from the performance page, which `speed.py` writes."""
    speeds = (Path(__file__).resolve().parents[1] / "docs/performance.md").read_text(encoding="utf-8")
    rows = []
    for name in MODELS:
        model, noisy = (
            load_model(name),
            corpus.pooled(name, corpus.patients, partial(_damaged, "Gaussian noise, dB", 10)),
        )
        aucs = (number(pooled["window"]["auc"], 3) for pooled in (corpus.pooled(name, corpus.patients), noisy))
        size = f"{model.training['parameters']:,}", f"{model.detector.weights.stat().st_size / 1e6:.1f}"
        hour = re.search(rf"\| {name} \| ([\d.]+ s)", speeds)[1]
        rows.append(
            (
                f"[{name}](models/{name}.md)",
                CHOICE[name],
                *summary(corpus.pooled(name, corpus.test))[:4],
                *aucs,
                hour,
                *size,
            )
        )
    header = (
        "model",
        "choose it when",
        *SUMMARY[:4],
        "window AUC",
        "AUC in noise",
        "1 h takes",
        "parameters",
        "file, MB",
    )
    return table(header, rows, 2)


def chanpool_datasets(corpus: Corpus) -> str:
    cases = corpus.cases("chanpool", corpus.test)
    groups = {
        name: [c for c, row in zip(cases, corpus.test) if row["dataset"] == name]
        for name in sorted({r["dataset"] for r in corpus.test})
    }
    pooled = {name: evaluate_cases(own)["pooled"] for name, own in (groups | {"**all**": cases}).items()}
    rows = [(name, number(own["counts"]["hours"]), *summary(own)) for name, own in pooled.items()]
    spans = ("{:.2f} to {:.2f}".format(*group["f1"]) for group in bootstrap(list(by_subject(cases).values())).values())
    return table(
        ("dataset", "hours", *SUMMARY), rows
    ) + "\n\nResampling subjects gives 95% intervals of {} for event F1, and {} for sample F1.".format(*spans)


def chanpool_thresholds(corpus: Corpus) -> str:
    cases, own, rows = corpus.cases("chanpool", corpus.test), load_model("chanpool").events, []
    for threshold in sorted({0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, own.threshold}):
        pooled = evaluate_cases([with_events(case, own.changed(threshold=threshold)) for case in cases])["pooled"]
        rows.append(
            (
                f"{threshold}{' (default)' * (threshold == own.threshold)}",
                *summary(pooled)[:4],
                number(pooled["timing"]["median_delay"], 0),
            )
        )
    return table(("`--threshold`", *SUMMARY[:4], "median delay, s"), rows)


def chanpool_channels(corpus: Corpus) -> str:
    def only(wanted: tuple[str, ...], recording: eegtool.Recording) -> eegtool.Recording:
        signal, names = _banana(recording)
        return eegtool.read(
            signal, rate=recording.rate, labels=names, channels=[name for name in names if name in wanted]
        )

    subsets = {
        "18: the double banana": BANANA,
        "8: both temporal chains": BANANA[:4] + BANANA[12:16],
        "4: F7-T7, T7-P7, F8-T8, T8-P8": ("F7-T7", "T7-P7", "F8-T8", "T8-P8"),
        "2: T7-P7, T8-P8": ("T7-P7", "T8-P8"),
    }
    return table(
        ("channels", *SUMMARY),
        [(n, *summary(corpus.pooled("chanpool", corpus.patients, partial(only, s)))) for n, s in subsets.items()],
    )


def monitor_accuracy(corpus: Corpus) -> str:
    model, live = load_model("chanpool"), []
    for case in (whole := corpus.cases("chanpool", corpus.test)):
        with collect_warnings():
            told = monitor_rows(
                FileFollower(corpus.folder / case.name, 0.5, None, print), model, model.events, ReadOptions()
            )
            ended = [
                row
                for cells in told
                if (row := dict(zip(COLUMNS, cells)))["status"] == "end" and row["eventType"] != "bckg"
            ]
        found = [Event(float(row["onset"]), float(row["duration"]), alarm=float(row["alarm"])) for row in ended]
        live.append(Case(case.name, case.subject, case.duration, case.reference, found))
    with_lead_in = [case for case in live if case.reference and case.reference[0].onset > 0]
    pooled = {
        name: evaluate_cases(cases)["pooled"]
        for name, cases in (
            ("`detect`", whole),
            ("`monitor`", live),
            ("`monitor`, clips with EEG before the onset", with_lead_in),
        )
    }
    return table(
        ("", *SUMMARY[:4], "median delay, s"),
        [(n, *summary(p)[:4], number(p["timing"]["median_delay"], 1)) for n, p in pooled.items()],
    )


def stgnn_lead(corpus: Corpus) -> str:
    """Only one test recording with a full montage has EEG before its seizure, so the held-out training patients join
    it.
    """
    held = load_model("stgnn").training["held_out"]["subjects"]
    paths = [path for name in held for path in sorted((corpus.folder / f"train/sub-{name}").glob("ses-full/eeg/*.edf"))]
    more = [{"file": str(path), "subject": path.parts[-4]} for path in paths]
    cases = [
        case
        for case in corpus.cases("stgnn", corpus.patients + more)
        if case.reference and case.reference[0].onset >= 5
    ]
    pooled, types = evaluate_cases(cases)["pooled"], evaluate_cases(corpus.cases("stgnn", corpus.patients))["types"]
    counts, timing = pooled["counts"], pooled["timing"]
    typed = [(true, given, n) for true, row in types.items() if true != "sz" for given, n in row.items()]
    return (
        "Seizures with a full montage and at least 5 s of EEG before them, in patients that the weights did not "
        f"train on: {counts['seizures']}, of which {counts['found']} were found. The mean lead time is "
        f"**{number(timing['mean_lead'], 1)} s**, and "
        f"the median delay is {number(timing['median_delay'], 1)} s.\n\n"
        + table(("type in Siena's test patients", "given as", "seizures"), typed, 2)
    )


def enhancer_error(corpus: Corpus) -> str:
    signals = [
        (_banana(r)[0][:, : int(20 * r.rate)], r.rate)
        for row in corpus.patients[::3]
        if (r := eegtool.read(corpus.folder / row["file"]))
    ]
    rows = []
    for name, share, seconds in [
        *((f"{n}% at random", n / 100, 0) for n in (10, 30, 50)),
        *((f"gaps of {ms} ms", 0.05, ms / 1e3) for ms in (30, 60, 125, 250)),
    ]:
        errors = []
        for signal, rate in signals:
            rng, at, run = np.random.default_rng(0), np.arange(signal.shape[1]), round(seconds * rate)
            phase = (at + rng.integers(rate, size=(len(signal), 1))) % int(2 * rate)
            hidden = (phase < run if run else rng.random(signal.shape) < share) & (at > rate) & (at < len(at) - rate)
            fills = (
                enhancer().enhance(np.where(hidden, np.float32(0), signal), hidden, rate),
                np.array([np.interp(at, at[~lost], row[~lost]) for row, lost in zip(signal, hidden)]),
                np.array([CubicSpline(at[~lost], row[~lost])(at) for row, lost in zip(signal, hidden)]),
            )
            errors.append([np.sqrt(np.mean((fill - signal)[hidden] ** 2)) / signal.std() for fill in fills])
        means = np.mean(errors, axis=0)
        rows.append((name, *(f"**{mean:.3f}**" if mean == means.min() else f"{mean:.3f}" for mean in means)))
    return table(("hidden samples", "enhancer", "linear", "cubic"), rows)

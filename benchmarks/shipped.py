"""How the shipped weights do on the test recordings."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import soxr
from scipy.interpolate import CubicSpline

import eegtool
from corpus import SUMMARY, Corpus, banana, summary
from eegtool.events.metrics import evaluate_cases
from eegtool.models.model import load_model
from eegtool.models.registry import enhancer
from tables import MODELS, number, table

CHOICE = {
    "chanpool": "you have no labels, or few",
    "gcnn": "you train on one patient and want speed",
    "csae-gru": "you have segments, or want named features",
    "stgnn": "you want connectivity, types or a causal path",
    "node-fusion": "you want saliency on spectrograms",
    "cpednet": "you study the enhancer or anomaly scores",
}


def _damaged(kind: str, amount: float, recording: eegtool.Recording) -> eegtool.Recording:
    (signal, names), rate, rng = banana(recording), recording.rate, np.random.default_rng(0)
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
        *SUMMARY[:2],
        "pooled event F1",
        "pooled sample F1",
        "window AUC",
        "AUC in noise",
        "1 h takes",
        "parameters",
        "file, MB",
    )
    return table(header, rows, 2)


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
        (banana(r)[0][:, : int(20 * r.rate)], r.rate)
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

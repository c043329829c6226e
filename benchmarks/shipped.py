"""How the shipped weights do on the test recordings."""

import numpy as np
from scipy.interpolate import CubicSpline

import eegtool
from corpus import Corpus, banana
from eegtool._errors import collect_warnings
from eegtool.comparison.tables import events_table, remarks
from eegtool.events.scoring import tally, total
from eegtool.models.registry import enhancer
from tables import MODELS, ROOT, number, table

_EVERY_MODEL = [word for name in MODELS for word in ("--model", name)]


def comparison(corpus: Corpus) -> str:
    """What `eegtool compare` prints. It also draws docs/comparison.png."""
    found = corpus.compare(
        [*corpus.lead_ins, *corpus.seizure_free], *_EVERY_MODEL, "--plot", ROOT / "docs/comparison.png"
    )
    rows = []
    for name, *cells in events_table(found).rows:
        label = f"[{name}](models/{name}.md)" if name in MODELS else name.replace("  difference", "- difference")
        rows.append((label, *cells))
    return "\n\n".join([table(events_table(found).header, rows), *remarks(found)])


def comparison_in_patients(corpus: Corpus) -> str:
    """On the seizures alone, and on those of them whose lead-in is real."""
    every = corpus.compare(corpus.lead_ins, *_EVERY_MODEL)["entries"]
    real = corpus.compare(corpus.real_lead_ins, *_EVERY_MODEL)["entries"]
    rows = []
    for entry, on_real in zip(every, real):
        errors = [number(entry[name], 0) for name in ("onset_error", "end_error")]
        caught = "{caught}/{seizures}".format(**on_real["counts"])
        rows.append(
            (
                entry["name"],
                f"{entry['time_in_alarm']['value']:.1%}",
                *errors,
                caught,
                number(on_real["onset_error"], 0),
            )
        )
    header = "time in alarm", "onset error, s", "end error, s", "real lead-ins: caught", "real lead-ins: onset error, s"
    return table(("model", *header), rows)


def stgnn_lead(corpus: Corpus) -> str:
    rows = []
    for kind, listed in (("real", corpus.real_lead_ins), ("spliced", corpus.lead_ins)):
        counted = total([tally(case) for case in corpus.accepted("stgnn", listed)])
        found, early = f"{len(counted.delays)}/{counted.onsets.seizures}", np.count_nonzero(counted.leads)
        rows.append((kind, found, early, number(np.mean(counted.leads), 1), number(np.median(counted.delays), 1)))
    return table(("lead-in", "found", "with a lead", "mean lead, s", "median delay, s"), rows)


def _hidden(shape: tuple[int, int], rate: int, milliseconds: int, together: bool) -> np.ndarray:
    """A gap every second, in one channel after another or in all at once. With no length, 30% at random."""
    at = np.arange(shape[1])
    if not milliseconds:
        return (np.random.default_rng(0).random(shape) < 0.3) & (at > 0) & (at < at[-1])
    gaps = (at % rate < round(milliseconds * rate / 1e3)) & (at >= rate)
    return gaps & (together | (at // rate % shape[0] == np.arange(shape[0])[:, None]))


def enhancer_error(corpus: Corpus) -> str:
    """On the first 20 s of every other full-montage clip of the test patients, in the montage that it has."""
    clips = [row for row in corpus.clips("test") if row["dataset"] in ("chbmit", "siena") and int(row["channels"]) > 2]
    with collect_warnings():
        read = [(row["dataset"], eegtool.read(row["file"])) for row in clips]
    # CHB-MIT repeats two of its channels, which would give the answer away.
    bipolar = [(banana(r)[0][:, : int(20 * r.rate)], round(r.rate)) for name, r in read if name == "chbmit"][::2]
    referential = [(r.signal(0, 20), round(r.rate)) for name, r in read if name == "siena"][::2]
    damages = {f"{ms} ms in one channel": (ms, False) for ms in (60, 125, 250)}
    damages |= {"125 ms in all channels": (125, True), "30% of the samples": (0, False)}
    rows = []
    for name, damage in damages.items():
        cells = []
        for signals in (bipolar, referential):
            ours, linear, cubic = np.mean([_errors(*each, *damage) for each in signals], axis=0)
            cells += [f"**{ours / linear:.2f}**", f"{cubic / linear:.2f}"]
        rows.append((name, *cells))
    return table(("hidden", "enhancer, bipolar", "cubic, bipolar", "enhancer, referential", "cubic, referential"), rows)


def _errors(signal: np.ndarray, rate: int, milliseconds: int, together: bool) -> list[float]:
    hidden, at = _hidden(signal.shape, rate, milliseconds, together), np.arange(signal.shape[1])
    fills = (
        enhancer().enhance(np.where(hidden, np.float32(0), signal), hidden, rate),
        np.array([np.interp(at, at[~lost], row[~lost]) for row, lost in zip(signal, hidden)]),
        np.array([CubicSpline(at[~lost], row[~lost])(at) for row, lost in zip(signal, hidden)]),
    )
    return [np.sqrt(np.mean((fill - signal)[hidden] ** 2)) / signal.std() for fill in fills]

"""What chanpool does to seizures that have a lead-in, and to hours without any."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import soxr

import eegtool
from corpus import (
    LONG_SUMMARY,
    SUMMARY,
    Corpus,
    Row,
    banana,
    long_summary,
    summary,
    threshold_curve,
)
from eegtool._errors import collect_warnings
from eegtool._spans import shared, spans_of
from eegtool._types import Event
from eegtool.api.monitor import COLUMNS, monitor_rows
from eegtool.events.metrics import evaluate_cases
from eegtool.events.scoring import Case
from eegtool.io.recordings.edf.live import FileFollower, Patience
from eegtool.io.recordings.opening import ReadOptions
from eegtool.models.model import load_model
from eegtool.signal.montage import BANANA
from tables import number, table

_SAME_WITHIN = 4
"""Seconds."""
_RATE = 64
_LEFT = ("PN01", "PN05", "PN06", "PN07", "PN09", "PN12", "PN13", "PN14", "PN16")
_RIGHT = ("PN00", "PN03", "PN11", "PN17")
"""The side of each patient's seizures, from Siena's subject_info.csv (Detti 2020)."""


def chanpool_test(corpus: Corpus) -> str:
    seizures, free = corpus.cases("chanpool", corpus.lead_ins), corpus.cases("chanpool", corpus.seizure_free)
    stays = corpus.cases("chanpool", corpus.stays_of("test"))
    rows = [
        ("**chanpool**", *long_summary(seizures, free)),
        ("- in joined stays", "", "", "", "", *long_summary(seizures, stays)[4:]),
        ("- again, with a real lead-in", *long_summary(corpus.cases("chanpool", corpus.real_lead_ins), [])),
    ]
    return table(("", *LONG_SUMMARY), rows)


def chanpool_subjects(corpus: Corpus) -> str:
    seizures = corpus.cases("chanpool", corpus.lead_ins)
    rows = [
        (subject, *long_summary(own, [])[:4])
        for subject in sorted({case.subject for case in seizures})
        if (own := [case for case in seizures if case.subject == subject])
    ]
    return table(("patient", *LONG_SUMMARY[:4]), rows)


def chanpool_thresholds(corpus: Corpus) -> str:
    seizures, free = corpus.cases("chanpool", corpus.lead_ins), corpus.cases("chanpool", corpus.seizure_free)
    return threshold_curve(seizures, free)


def chanpool_clips(corpus: Corpus) -> str:
    found = evaluate_cases(corpus.cases("chanpool", corpus.test))
    means = (number(found["subject_mean"][group]["f1"]) for group in ("event", "sample"))
    header = *SUMMARY[:2], "SzCORE's event F1", "SzCORE's sample F1", "pooled event F1", "pooled sample F1"
    pooled = summary(found["pooled"])
    marked = corpus.short_clips("chanpool", corpus.seizure_free)
    return table(header, [(*pooled[:2], *means, *pooled[2:4])], 0) + (
        f"\n\nOf the seizure-free people's recordings with several channels, cut into {len(marked)} separate clips of "
        f"30 s, {sum(marked)} are marked (**{np.mean(marked):.1%}**)."
    )


def chanpool_channels(corpus: Corpus) -> str:
    def only(wanted: tuple[str, ...], recording: eegtool.Recording) -> eegtool.Recording:
        signal, names = banana(recording)
        return eegtool.read(signal, rate=recording.rate, labels=names, channels=[n for n in names if n in wanted])

    subsets = {
        "18: the double banana": BANANA,
        "8: both temporal chains": BANANA[:4] + BANANA[12:16],
        "4: F7-T7, T7-P7, F8-T8, T8-P8": ("F7-T7", "T7-P7", "F8-T8", "T8-P8"),
        "2: T7-P7, T8-P8": ("T7-P7", "T8-P8"),
    }
    full = corpus.full_montages
    rows = [(n, *long_summary(corpus.cases("chanpool", full, partial(only, s)), [])[:4]) for n, s in subsets.items()]
    return table(("channels", *LONG_SUMMARY[:4]), rows)


def chanpool_changes(corpus: Corpus) -> str:
    """Each lead-in recording altered. The last needs a seizure that was caught in the first place."""
    outcomes: dict[str, list[bool]] = {}
    for case in corpus.cases("chanpool", corpus.lead_ins):
        with collect_warnings():
            for name, held in _changes(eegtool.read(case.name), case).items():
                outcomes.setdefault(name, []).append(held)
    rows = [(*name.split("|"), f"{sum(held)}/{len(held)}") for name, held in outcomes.items()]
    return table(("the recording", "what should hold", "it holds in"), rows, 2)


def _changes(recording: eegtool.Recording, case: Case) -> dict[str, bool]:
    def events(changed: np.ndarray) -> tuple[Event, ...]:
        return eegtool.detect(changed, rate=rate, labels=names).events

    def same(changed: np.ndarray) -> bool:
        ours, theirs = ([(event.onset, event.end) for event in side] for side in (case.found, events(changed)))
        return len(ours) == len(theirs) and bool(np.all(np.abs(np.subtract(ours, theirs)) <= _SAME_WITHIN))

    (signal, names), rate, (seizure,) = banana(recording), round(recording.rate), case.reference
    phases = np.random.default_rng(0).random((len(signal), 1))
    line = 30 * np.sin(2 * np.pi * (4 * np.arange(signal.shape[1]) / rate + phases))
    alike = f"the same events, within {_SAME_WITHIN} s"
    held = {
        f"at a third and at three times the gain|{alike}": same(signal / 3) and same(signal * 3),
        f"with a 4 Hz line of 30 \xb5V|{alike}": same(signal + line),
    }
    if seizure.onset >= 60:
        lead_in, at = signal[:, : round(seizure.onset * rate)].copy(), round(seizure.onset) - 25
        lead_in[:, at * rate : (at + 6) * rate] += 10 * lead_in.std(axis=1, keepdims=True) * _spike_and_wave(6, rate)
        held["with a synthetic absence of 6 s, at 10 times its lead-in|found, with both ends within 2 s"] = any(
            abs(e.onset - at) <= 2 and abs(e.end - at - 6) <= 2 for e in events(lead_in)
        )
    if any(event.end > seizure.onset and event.onset < seizure.end for event in case.found):
        lead_in, ictal, _ = np.split(signal, [round(seizure.onset * rate), round(seizure.end * rate)], axis=1)
        first = events(np.hstack([ictal, *[lead_in] * (1 + 180 * rate // lead_in.shape[1])]))
        held["with its seizure first, then its lead-in|the seizure found"] = any(
            e.onset < seizure.duration for e in first
        )
    return held


def _spike_and_wave(seconds: int, rate: int) -> np.ndarray:
    """At 3 Hz and of unit size. It is not the one that training draws."""
    phase = 3 * np.arange(seconds * rate) / rate % 1
    wave = np.sin(2 * np.pi * phase) + 1.5 * np.exp(-(((phase - 0.7) / 0.04) ** 2))
    return (wave - wave.mean()) / wave.std()


def chanpool_hard_seizures(corpus: Corpus) -> str:
    """The seizures of which at least half is marked between two copies of their lead-in, each altered."""
    kept: dict[str, list[bool]] = {}
    for row in corpus.lead_ins:
        with collect_warnings():
            for name, held in _kept_when_altered(eegtool.read(row["file"])).items():
                kept.setdefault(name, []).append(held)
    rows = [(name, f"{sum(held)}/{len(held)}") for name, held in kept.items()]
    return table(("the seizure", "stays 70% as much marked in"), rows)


def _kept_when_altered(recording: eegtool.Recording) -> dict[str, bool]:
    def marked(before: np.ndarray, during: np.ndarray, after: np.ndarray) -> float:
        events = eegtool.detect(np.hstack([before, during, after]), rate=_RATE, labels=names).events
        span = before.shape[1] / _RATE, (before.shape[1] + during.shape[1]) / _RATE
        return sum(shared(span, (event.onset, event.end)) for event in events) / (span[1] - span[0])

    (signal, names), (seizure,) = banana(recording), recording.seizures
    signal = soxr.resample(signal.T, recording.rate, _RATE).T
    lead_in, ictal, _ = np.split(signal, [round(seizure.onset * _RATE), round(seizure.end * _RATE)], axis=1)
    tail = _repeated(lead_in, 240)
    usual = marked(lead_in, ictal, tail)
    if usual < 0.5:
        return {}
    noise = np.random.default_rng(0).normal(size=tail.shape)
    hz = np.fft.rfftfreq(tail.shape[1], 1 / _RATE)
    slow = np.fft.irfft(np.fft.rfft(noise) * ((hz >= 1) & (hz <= 4)))
    since = np.arange(tail.shape[1]) / _RATE % 1.4
    discharges = np.exp(-(((since - 0.05) / 0.018) ** 2)) - 0.8 * np.exp(-(((since - 0.19) / 0.07) ** 2))
    altered = {
        "followed by slow waves of 200 \xb5V": (lead_in, ictal, tail + 200 * slow / slow.std()),
        "followed by periodic discharges of 200 \xb5V": (lead_in, ictal, tail + 200 * discharges),
        "amid its own EEG, suppressed to 2 \xb5V": (2 * lead_in / tail.std(), ictal, 2 * tail / tail.std()),
        "amid the amplifier's noise": (2 * noise, ictal, 2 * noise[::-1]),
        "repeated for 45 minutes": (lead_in, _repeated(ictal, 2700), tail),
        "repeated for 3 hours": (lead_in, _repeated(ictal, 10_800), tail),
    }
    return {name: marked(*parts) >= 0.7 * usual for name, parts in altered.items()}


def _repeated(signal: np.ndarray, seconds: int) -> np.ndarray:
    return np.tile(signal, 1 + seconds * _RATE // signal.shape[1])[:, : seconds * _RATE]


def chanpool_lasting_changes(corpus: Corpus) -> str:
    """Each test person at rest, at a child's 25 uV. After five minutes their EEG changes for good."""
    with collect_warnings():
        people = [eegtool.read(row["file"]) for row in corpus.seizure_free if "ses-rest" in row["file"]]
        signals = [person.signal() * 25 / person.signal().std() for person in people]
    rows = []
    for name, shift in (("to three times its size", 0), ("to another person's, at three times the size", 7)):
        alarmed = lasted = 0
        for person, signal, later in zip(people, signals, signals[shift:] + signals[:shift]):
            changed = np.hstack([_repeated(signal, 300), 3 * _repeated(later, 2100)])
            with collect_warnings():
                spans = spans_of(eegtool.detect(changed, rate=_RATE, labels=person.channels).events)
            alarmed += sum(shared(span, (300, 1500)) for span in spans) > 600
            lasted += sum(shared(span, (1800, 2400)) for span in spans) > 300
        rows.append((name, f"{alarmed}/{len(people)}", f"{lasted}/{len(people)}"))
    return table(("the EEG changes", "mostly in alarm for 20 minutes", "still so after 25 minutes"), rows)


def chanpool_sides(corpus: Corpus) -> str:
    known = dict.fromkeys(_LEFT, "L") | dict.fromkeys(_RIGHT, "R")
    rows = []
    for name, listed in (("test", corpus.lead_ins), ("trained on", corpus.lead_ins_of("train"))):
        sides = []
        for case in corpus.cases("chanpool", [row for row in listed if row["subject"] in known]):
            for event in [event for event in case.found if event.end > case.reference[0].onset][:1]:
                digits = re.findall(r"\d+", event.channels[0])
                sides.append("RL"[int(digits[0]) % 2] == known[case.subject] if digits else None)
        rows.append((name, *(sides.count(side) for side in (True, False, None))))
    return table(("seizures of Siena's patients", "on that side", "on the other", "on the midline"), rows)


def monitor_accuracy(corpus: Corpus) -> str:
    rows = []
    for name, cases_of in (("`detect`", partial(corpus.cases, "chanpool")), ("`monitor`", _monitored)):
        seizures = cases_of(corpus.lead_ins)
        delay = evaluate_cases(seizures)["pooled"]["timing"]["median_delay"]
        caught, in_alarm, _, _, alarms, _ = long_summary(seizures, cases_of(corpus.seizure_free))
        rows.append((name, caught, in_alarm, alarms, number(delay, 1)))
    return table(("", *LONG_SUMMARY[:2], LONG_SUMMARY[4], "median delay, s"), rows)


def _monitored(listed: Sequence[Row]) -> list[Case]:
    model, cases = load_model("chanpool"), []
    for row in listed:
        with collect_warnings():
            recording, follower = eegtool.read(row["file"]), FileFollower(Path(row["file"]), Patience(0.5, None, print))
            printed = monitor_rows([follower], model, model.events, ReadOptions())
            told = [dict(zip(COLUMNS, cells)) for cells in printed]
        ended = [each for each in told if each["status"] == "end" and each["eventType"] != "bckg"]
        found = [Event(float(e["onset"]), float(e["duration"]), alarm=float(e["alarm"])) for e in ended]
        cases.append(Case(row["file"], row["subject"], recording.duration, recording.seizures, found))
    return cases

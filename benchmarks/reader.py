"""What a reader finds by following the queue. The reader is simulated, from the publishers' labels."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr

import eegtool
from clips import Clip, clips_in, joined, next_run, write_recording
from corpus import Corpus, banana
from eegtool._errors import collect_warnings
from eegtool._spans import Span, seconds_in, shared, spans_of
from eegtool.api.candidates import likeness_in
from eegtool.api.worklist import Worklist
from eegtool.events.weaker import Evidence
from eegtool.results.queue import EVENT, queue_of
from eegtool.reviews.review import ACCEPTED, REJECTED, Decision, Review
from stays import write_stay
from tables import table

_SPARE_ROWS, _PATIENCE = 3, 5
_PAGE, _LEAD, _LOOKED_AT = 10, 3, 60
"""The seconds on a page, those that it shows before an onset, and the most of a row that the reader pages through."""
_RATE = 64
_OWN, _SCALED, _AS_RECORDED = "their own EEG", "among others, at the patient's size", "among others, as recorded"


class _Look(NamedTuple):
    """One row that the reader has judged."""

    span: Span
    is_event: bool
    seizures: list[Span]
    pages: int


def simulated_reader(corpus: Corpus) -> str:
    rows = []
    for kind in (_OWN, _SCALED, _AS_RECORDED):
        paths = _stays(corpus, kind)
        hours = sum(eegtool.read(path).duration for path in paths) / 3600
        seizures = sum(len(_seizures_in(path)) for path in paths)
        without, whole = ([_read(path, with_like) for path in paths] for with_like in (False, True))
        events = [[look for look in looks if look.is_event] for looks in whole]
        ways = {"the events alone": events, "the queue, without the like": without, "**the whole queue**": whole}
        for way, stays in ways.items():
            found = sum(map(_found_in, stays))
            sooner = sum(_found_in(_until_impatient(looks)) for looks in stays)
            rejected = sum(not look.seizures for looks in stays for look in looks)
            pages = sum(look.pages for looks in stays for look in looks) / found
            rows.append((f"{kind}, {hours:.0f} h", way, f"{found}/{seizures}", rejected, f"{pages:.0f}", sooner))
    counts = "found", "rejected", "pages for each one found", "found if false events use up patience"
    return table(("the seizures lie in", "the reader goes through", *counts), rows, 2)


def queue_by_patient(corpus: Corpus) -> str:
    rows = []
    for path in _stays(corpus, _OWN):
        seizures = _seizures_in(path)
        with collect_warnings():
            result = eegtool.detect(path)
        first = eegtool.candidates(result)[: len(seizures) + _SPARE_ROWS]
        spans = [(row["onset"], row["onset"] + row["duration"]) for row in first]
        held = sum(any(shared(span, seizure) for span in spans) for seizure in seizures)
        in_events = sum(shared(span, seizure) for span in spans_of(result.events) for seizure in seizures)
        accepted = [look.span for look in _read(path) if look.seizures]
        in_accepted = sum(shared(span, seizure) for span in accepted for seizure in seizures)
        shares = [f"{seconds / seconds_in(seizures):.0%}" for seconds in (in_events, in_accepted)]
        too_many = f"{(seconds_in(accepted) - in_accepted) / len(seizures):.0f}"
        rows.append([path.parts[-4][4:], f"{held}/{len(seizures)}", *shares, too_many])
    lengths = "their length, in the events", "accepted as offered", "seconds too many in each"
    return table(("patient", "seizures in the first rows", *lengths), rows)


def _read(path: Path, with_like: bool = True) -> list[_Look]:
    """Judge every event, and then the weaker candidates until so many of those in a row have been rejected."""
    seizures = _seizures_in(path)
    (stay,) = eegtool.read_stays(path)
    with collect_warnings():
        result = eegtool.detect(stay)
        likeness = likeness_in(stay, Worklist()) if with_like else None
    evidence = Evidence(result.scores)
    looks = []
    review = Review()
    in_a_row = 0
    while in_a_row < _PATIENCE and (queue := queue_of(evidence, result.events, review, likeness)):
        onset, end = span = queue[0].span
        looked_at = onset, min(end, onset + _LOOKED_AT)
        seen = [seizure for seizure in seizures if shared(seizure, looked_at)]
        pages = math.ceil((_LEAD + looked_at[1] - onset) / _PAGE) + (end > looked_at[1])
        looks.append(_Look(span, queue[0].reason == EVENT, seen, pages))
        decision = Decision(str(span), ACCEPTED if seen else REJECTED, onset, end, "sz", (), None, "model", span)
        review = review.deciding(decision.id, decision)
        in_a_row = 0 if seen or looks[-1].is_event else in_a_row + 1
    return looks


def _until_impatient(looks: list[_Look]) -> list[_Look]:
    """Stop at the first run of rejections, even among the events."""
    for stop in range(_PATIENCE, len(looks)):
        if not _found_in(looks[stop - _PATIENCE : stop]):
            return looks[:stop]
    return looks


def _found_in(looks: list[_Look]) -> int:
    return len({seizure for look in looks for seizure in look.seizures})


def _seizures_in(path: Path) -> list[Span]:
    return spans_of(eegtool.read(path).seizures)


def _stays(corpus: Corpus, kind: str) -> list[Path]:
    """Each test patient's seizures, once each and with their lead-ins, in one recording."""
    out = corpus.work / f"reader, {kind}"
    if not out.exists():
        wanted = {Path(row["file"]) for row in corpus.lead_ins}
        by_patient = defaultdict(list)
        for clip in clips_in(corpus.work / "lead-ins-test"):
            if clip.path in wanted:
                by_patient[clip.subject].append(clip)
        others = [clip for clip in clips_in(corpus.folder / "background/test") if clip.session == "ses-rest"]
        rng = np.random.default_rng(0)
        for subject, clips in by_patient.items():
            path = next_run(out, subject, "ses-stay")
            if kind == _OWN:
                write_stay(clips, path)
            else:
                _write_among([others[at] for at in rng.permutation(len(others))], clips, path, kind == _SCALED)
    return sorted(out.rglob("*_eeg.edf"))


def _write_among(others: Sequence[Clip], clips: Sequence[Clip], path: Path, is_scaled: bool) -> None:
    """Spread a patient's clips among other people's recordings, in the channels that all of them have."""
    order = list(others)
    for number, clip in enumerate(clips, 1):
        order.insert(number * len(others) // (len(clips) + 1) + number - 1, clip)
    signals = [_bipolar(clip) for clip in order]
    labels = [label for label in signals[0] if all(label in signal for signal in signals)]
    pieces = [np.array([signal[label] for label in labels]) for signal in signals]
    if is_scaled:
        own = _size_of(pieces[order.index(clips[0])][:, : round(clips[0].onset * _RATE)])
        pieces = [piece if clip.has_seizure else piece * own / _size_of(piece) for clip, piece in zip(order, pieces)]
    starts = np.cumsum([0, *(piece.shape[1] / _RATE for piece in pieces)])
    events = [clip.event | {"onset": f"{at + clip.onset:.2f}"} for clip, at in zip(order, starts) if clip.has_seizure]
    write_recording(path, joined(pieces, _RATE), labels, _RATE, events)


def _size_of(signal: np.ndarray) -> float:
    return float(np.median(np.abs(np.diff(signal))))


def _bipolar(clip: Clip) -> dict[str, np.ndarray]:
    with collect_warnings():
        recording = eegtool.read(clip.path)
        signal, names = banana(recording)
    return dict(zip(names, soxr.resample(signal.T.astype(float), recording.rate, _RATE).T))

"""The labelled corpus that accuracy is measured on, and ways to train and score a model on it."""

import csv
import json
import subprocess
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

import eegtool
from clips import clips_in
from eegtool._clock import DAY
from eegtool._errors import UnsuitableError, collect_warnings
from eegtool._spans import shared
from eegtool.events.metrics import onset_metrics
from eegtool.events.scoring import Case, tally, total
from eegtool.events.tuning import with_events
from eegtool.results.detection import results_of
from eegtool.signal.montage import choose_montage
from lead_in import has_real_lead_in, needs_splicing, write_lead_ins
from stays import write_stays
from tables import EEGTOOL, ROOT, number, table

Row = dict[str, str]
"""A recording's `file` and `subject`, and for a clip the rest of its row in clips.tsv."""


@dataclass(frozen=True)
class Corpus:
    """A folder with the recordings, and one for what is made on the way."""

    folder: Path
    work: Path

    def clips(self, split: str) -> list[Row]:
        with (ROOT / "benchmarks/clips.tsv").open() as file:
            rows = [row for row in csv.DictReader(file, delimiter="\t") if row["file"].startswith(f"{split}/")]
        return [row | {"file": str(self.folder / row["file"])} for row in rows]

    @cached_property
    def test(self) -> list[Row]:
        """The test clips, with each seizure once."""
        repeats = self.repeats_in("test")
        return [row for row in self.clips("test") if Path(row["file"]) not in repeats]

    def lead_ins_of(self, split: str) -> list[Row]:
        """Each seizure with its patient's own background before it."""
        out = self.work / f"lead-ins-{split}"
        if not out.exists():
            write_lead_ins(self.folder / split, out)
        return _listed(out)

    def repeats_in(self, split: str) -> set[Path]:
        """The clips that show a seizure again. The clip that counts is the one that starts with it, if any does."""
        listed = {Path(row["file"]): row for row in self.clips(split)}
        seen = defaultdict(list)
        repeats = set()
        for clip in sorted(clips_in(self.folder / split), key=lambda clip: not needs_splicing(clip)):
            row = listed[clip.path]
            if clip.has_seizure and row["offset"].strip("?"):
                offset = float(row["offset"].strip("?"))
                span = offset + clip.onset, offset + clip.end
                if any(shared(span, other) for other in seen[row["origin"]]):
                    repeats.add(clip.path)
                seen[row["origin"]].append(span)
        return repeats

    def seizures_of(self, split: str) -> list[Row]:
        """The recordings with a lead-in, with each seizure once."""
        rows = self.lead_ins_of(split)
        real = [row for row in rows if "ses-real" in row["file"]]
        sources = filter(has_real_lead_in, clips_in(self.folder / split))
        repeats = self.repeats_in(split)
        again = [row for row, clip in zip(real, sources, strict=True) if clip.path in repeats]
        return [row for row in rows if row not in again]

    def stays_of(self, split: str, with_seizures: bool = False) -> list[Row]:
        """Each person's recordings joined, so that their state changes."""
        folders = [self.folder / "background" / split]
        out = self.work / f"stays-{split}"
        if with_seizures and self.lead_ins_of(split):
            folders.append(self.work / f"lead-ins-{split}")
            out = self.work / f"all-stays-{split}"
        if not out.exists():
            write_stays(folders, out)
        return _listed(out)

    @cached_property
    def lead_ins(self) -> list[Row]:
        """The test seizures, each once."""
        return self.seizures_of("test")

    @property
    def real_lead_ins(self) -> list[Row]:
        """Some of those again, with the EEG that truly came before them."""
        return [row for row in self.lead_ins_of("test") if "ses-real" in row["file"]]

    @property
    def seizure_free(self) -> list[Row]:
        """The test recordings of people who have no seizure in the corpus."""
        clips = [row for row in self.test if row["dataset"] not in ("chbmit", "siena")]
        return _listed(self.folder / "background/test") + clips

    def training_inputs(self, with_stays: bool = False) -> list[Row]:
        """What scripts/retrain.sh trains on."""
        free = [row for row in self.clips("train") if not float(row["seizure_seconds"])]
        made = [*self.lead_ins_of("train"), *(self.stays_of("train", with_seizures=True) if with_stays else ())]
        return [*free, *made, *_listed(self.folder / "background/train")]

    def full_montages_of(self, split: str) -> list[Row]:
        """The lead-ins that have more than two channels."""
        with collect_warnings():
            return [row for row in self.seizures_of(split) if len(eegtool.read(row["file"]).channels) > 2]

    @property
    def full_montages(self) -> list[Row]:
        return self.full_montages_of("test")

    def cases(self, model: object, rows: Sequence[Row], change: Callable | None = None) -> list[Case]:
        """A recording that the model refuses counts as missed. `change` may alter each recording first."""
        cases = []
        for row in rows:
            with collect_warnings():
                recording = eegtool.read(row["file"])
                changed = change(recording) if change else recording
                case = Case(row["file"], row["subject"], changed.duration, recording.seizures, [])
                try:
                    found = eegtool.detect(changed, model)
                    (result,) = results_of(found)
                    case = replace(case, found=found.events, scores=found.scores, settings=result.settings)
                except UnsuitableError:
                    pass
            cases.append(case)
        return cases

    def accepted(self, model: object, rows: Sequence[Row]) -> list[Case]:
        return [case for case in self.cases(model, rows) if case.scores is not None]

    def short_clips(self, model: object, rows: Sequence[Row]) -> list[bool]:
        """Whether each 30 s of the recordings that have several channels is marked, when it is given alone."""
        marked = []
        for row in rows:
            with collect_warnings():
                recording = eegtool.read(row["file"])
                for start in range(0, int(recording.duration) - 29, 30) if len(recording.channels) > 1 else ():
                    clip = recording.signal(start, start + 30)
                    with suppress(eegtool.EegtoolError):
                        found = eegtool.detect(clip, model, rate=recording.rate, labels=recording.channels)
                        marked.append(bool(found.events))
        return marked

    def compare(self, rows: Sequence[Row], *arguments: object) -> dict:
        return json.loads(run("compare", *(row["file"] for row in rows), "--json", *arguments))


def _listed(folder: Path) -> list[Row]:
    return [{"file": str(path), "subject": path.parts[-4][4:]} for path in sorted(folder.rglob("*_eeg.edf"))]


def banana(recording: eegtool.Recording) -> tuple[np.ndarray, list[str]]:
    """Its bipolar signal, and the channels' names."""
    montage = choose_montage(recording._inner, "bipolar")
    rows = [recording._inner.eeg.index(pick) for pick in montage.picks]
    return montage.apply(recording.signal()[rows]), list(montage.names)


def run(*arguments: object) -> str:
    done = subprocess.run([EEGTOOL, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


def as_shipped(model: str) -> list[str]:
    """The arguments that `scripts/retrain.sh` trains a model with."""
    return [
        "--model",
        model,
        *(ROOT / "plugins" / f"eegtool_{model.replace('-', '_')}" / "shipped.args").read_text().split(),
    ]


SUMMARY = ("found", "false alarms", "event F1", "sample F1", "window AUC")


def summary(pooled: dict) -> list[str]:
    counts = pooled["counts"]
    shares = number(pooled["event"]["f1"]), number(pooled["sample"]["f1"]), number(pooled["window"]["auc"], 3)
    return [f"{counts['found']}/{counts['seizures']}", str(counts["false_alarms"]), *shares]


LONG_SUMMARY = (
    "caught",
    "time in alarm",
    "onset error, s",
    "end error, s",
    "false alarms a day",
    "time in false alarms",
)


def long_summary(seizures: Sequence[Case], free: Sequence[Case]) -> list[str]:
    """The first four are of recordings with a seizure, and the last two of those with none."""
    counted, quiet = (total([tally(case) for case in side]) for side in (seizures, free))
    onsets = onset_metrics(counted)
    errors = [number(onsets[name], 1) for name in ("onset_error", "end_error")]
    cells = [f"{counted.onsets.caught}/{counted.onsets.seizures}", f"{onsets['time_in_alarm']:.1%}", *errors]
    if not free:
        return [*cells, "", ""]
    alarms_a_day = quiet.event.false * DAY / quiet.seconds
    return [*cells, f"{alarms_a_day:.1f}", f"{quiet.onsets.in_alarm / quiet.onsets.free:.2%}"]


THRESHOLDS = (0.05, 0.1, 0.12, 0.15, 0.25, 0.4, 0.6, 0.8, 0.9)
"""From the lowest that the review page allows."""


def threshold_curve(seizures: Sequence[Case], free: Sequence[Case]) -> str:
    own, rows = seizures[0].settings, []
    for threshold in sorted({*THRESHOLDS, own.threshold}):
        changed = ([with_events(case, own.changed(threshold=threshold)) for case in side] for side in (seizures, free))
        rows.append((f"{threshold}{' (default)' * (threshold == own.threshold)}", *long_summary(*changed)))
    return table(("`--threshold`", *LONG_SUMMARY), rows)

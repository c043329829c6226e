"""Any recording to EDF+ in a BIDS tree."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from eegtool._errors import listing, warn_about
from eegtool._spans import Span, union
from eegtool._types import Event, Signal
from eegtool._version import __version__
from eegtool.io.annotations.circumstances import OWN_FINDING
from eegtool.io.inputs import Input
from eegtool.io.recordings.recording import Channel, Recording, Segment
from eegtool.io.results.atomic import whole_file
from eegtool.io.results.result import Result, output_path
from eegtool.io.tables import format_table
from eegtool.signal.cleaning.resample import resample
from eegtool.signal.montage import Montage, choose_montage
from eegtool.signal.pipeline import warn_of_amplitude
from eegtool.signal.quality.off_scale import Bridge, surveyed
from eegtool.signal.quality.screening import NOT_EEG, OFF_SCALE, described, spans_by_kind
from eegtool.signal.quality.usable import off_scale_limit, piece_seconds
from eegtool.signal.reading import at_one_rate, rate_of
from eegtool.stages.shared.rewriting import open_for_rewriting, rewrite, unit_of

SZCORE_RATE = 256.0
_WIDEST_UV = 50_000.0
"""The swing within a second that is still written as it is. EDF holds it in steps under 1 uV."""


def describe_dataset(out: Path) -> None:
    """The file that makes a folder a BIDS dataset. One that is there already stays."""
    if not (path := out / "dataset_description.json").exists() and out.is_dir():
        about = {
            "Name": out.resolve().name,
            "BIDSVersion": "1.9.0",
            "GeneratedBy": [{"Name": "eegtool", "Version": __version__}],
        }
        with whole_file(path) as draft:
            draft.write_text(json.dumps(about, indent=1) + "\n", encoding="utf-8")


def ingest_to_files(item: Input, out: Path, montage_name: str, rate: float | None, drop_notes: bool = False) -> Path:
    settings = {"montage": montage_name, "rate": rate, "drop_notes": drop_notes}
    result = Result(item, output_path(item, out, "_eeg.edf"), "ingest", settings)
    recording, annotations = open_for_rewriting(result)
    if result.is_done():
        return result.main
    with result.making() as path:
        montage = _montage(recording, montage_name)
        own = rate_of(recording, montage.picks)
        target = rate or (SZCORE_RATE if montage_name == "average" else own)
        channels = [Channel(name, target, unit_of(recording)) for name in _unique(montage.names)]
        steps: list[dict[str, object]] = [{"step": "ingest", "montage": montage_name}]
        if target != own:
            steps.append({"step": "resample", "rate": target})

        off_scale = _OffScale(recording, montage)

        def blocks_of(segment: Segment) -> Iterator[Signal]:
            return resample(map(montage.apply, off_scale.bridged(segment)), own, target)

        rewrite(result, path, recording, annotations, channels, blocks_of, steps, off_scale.notes, not drop_notes)
        off_scale.warn()
        if montage_name != "average":  # szcore-evaluation takes every table in a subject's folder for events
            rows = [(channel.label, "EEG", channel.unit, "good") for channel in channels]
            table = format_table(("name", "type", "units", "status"), rows)
            result.beside("_channels.tsv").write_text(table, encoding="utf-8")
        result.sidecar = {
            "TaskName": item.name.name.partition("_task-")[2].partition("_")[0],
            "SamplingFrequency": target,
            "EEGReference": {"as-recorded": "n/a"}.get(montage_name, montage_name),
            "EEGChannelCount": len(channels),
            "PowerLineFrequency": "n/a",
            "SoftwareFilters": "n/a",
            "RecordingDuration": recording.duration,
        }
    return result.main


class _OffScale:
    """A few seconds at some volts would take all of EDF's 16 bits, and leave none for the EEG."""

    def __init__(self, recording: Recording, montage: Montage) -> None:
        self._recording = recording
        self._picks = montage.picks
        self._limit = off_scale_limit(recording, montage.picks, _WIDEST_UV)
        self._spans: list[Span] = []

    def bridged(self, segment: Segment) -> Iterator[Signal]:
        rate = rate_of(self._recording, self._picks)
        onset = segment.onset
        bridge = Bridge(self._limit, keeps_level=True)
        for raw, seconds in surveyed(at_one_rate(self._recording, self._picks, segment), rate):
            block, off = bridge(raw, seconds)
            self._spans += [
                (start, end) for _, start, end in spans_by_kind(off * OFF_SCALE, onset, piece_seconds(rate))
            ]
            onset += block.shape[1] / rate
            yield block

    def notes(self) -> list[Event]:
        return [Event(start, end - start, OWN_FINDING + NOT_EEG[OFF_SCALE]) for start, end in union(self._spans)]

    def warn(self) -> None:
        if where := described({NOT_EEG[OFF_SCALE]: union(self._spans)}):
            warn_about(
                self._recording.path,
                f"{where}. Those channels are written flat there, to keep the resolution.",
                kind="written flat",
            )


def _montage(recording: Recording, name: str) -> Montage:
    montage = choose_montage(recording, "recorded" if name == "as-recorded" else name)
    warn_of_amplitude(recording, montage.picks)
    if montage.missing:
        fate = "are written flat, since SzCORE's input has all 19" if name == "average" else "are left out"
        warn_about(
            recording.path, f"{listing(montage.missing, 19)} cannot be made from it, and {fate}.", kind="lacks channels"
        )
    return montage


def _unique(names: Sequence[str]) -> list[str]:
    """BIDS wants each channel name once, and CHB-MIT has T8-P8 twice."""
    labels = []
    for at, name in enumerate(names):
        repeat = names[:at].count(name)
        labels.append(f"{name[:13]}-{repeat}" if repeat else name)
    return labels

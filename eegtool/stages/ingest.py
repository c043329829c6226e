"""Any recording to EDF+ in a BIDS tree."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from eegtool._errors import listing, warn
from eegtool._types import Signal
from eegtool._version import __version__
from eegtool.io.inputs import Input
from eegtool.io.recordings.recording import Channel, Recording, Segment
from eegtool.io.results.atomic import whole_file
from eegtool.io.results.result import Result, output_path
from eegtool.io.tables import format_table
from eegtool.signal.montage import Montage, choose_montage
from eegtool.signal.pipeline import warn_of_amplitude
from eegtool.signal.reading import at_one_rate, rate_of
from eegtool.signal.resample import resample
from eegtool.stages.rewriting import open_for_rewriting, rewrite, unit_of

SZCORE_RATE = 256.0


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
        steps = [{"step": "ingest", "montage": montage_name}] + [{"step": "resample", "rate": target}] * (target != own)

        def blocks_of(segment: Segment) -> Iterator[Signal]:
            return resample(map(montage.apply, at_one_rate(recording, montage.picks, segment)), own, target)

        rewrite(result, path, recording, annotations, channels, blocks_of, steps, keep_notes=not drop_notes)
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


def _montage(recording: Recording, name: str) -> Montage:
    montage = choose_montage(recording, "recorded" if name == "as-recorded" else name)
    warn_of_amplitude(recording, montage.picks)
    if montage.missing:
        fate = "are written flat, since SzCORE's input has all 19" if name == "average" else "are left out"
        warn(f"{recording.path}: {listing(montage.missing, 19)} cannot be made from it, and {fate}.")
    return montage


def _unique(names: Sequence[str]) -> list[str]:
    """BIDS wants each channel name once, and CHB-MIT has T8-P8 twice."""
    return [f"{name[:13]}-{repeat}" if (repeat := names[:at].count(name)) else name for at, name in enumerate(names)]

"""Any recording to EDF+ in a BIDS tree."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from eegtool._errors import listing, warn_about
from eegtool._spans import Span, union
from eegtool._types import Event, Signal
from eegtool.io.annotations.circumstances import OWN_FINDING
from eegtool.io.inputs import Input
from eegtool.io.recordings.recording import Channel, Recording, Segment
from eegtool.io.results.result import Result, output_path
from eegtool.signal.cleaning.resample import resample
from eegtool.signal.montage import Montage, choose_montage
from eegtool.signal.pipeline import warn_of_amplitude
from eegtool.signal.quality.off_scale import Bridge, surveyed
from eegtool.signal.quality.screening import NOT_EEG, OFF_SCALE, described, spans_by_kind
from eegtool.signal.quality.usable import off_scale_limit, piece_seconds
from eegtool.signal.reading import at_one_rate, rate_of
from eegtool.stages.dataset import facts_of
from eegtool.stages.shared.rewriting import channels_table, others_of, rewrite, unit_of
from eegtool.stages.shared.written_marks import marks_to_write

SZCORE_RATE = 256.0
_COUNTED = {"EEG": "EEG", "ECG": "ECG", "EOG": "EOG", "EMG": "EMG", "MISC": "MISC", "TRIG": "Trigger"}
_WIDEST_UV = 50_000.0
"""The swing within a second that is still written as it is. EDF holds it in steps under 1 uV."""


def ingest_to_files(item: Input, out: Path, montage_name: str, rate: float | None, drop_notes: bool = False) -> Path:
    settings = {"montage": montage_name, "rate": rate, "drop_notes": drop_notes}
    result = Result(item, output_path(item, out, "_eeg.edf"), "ingest", settings)
    recording = item.open()
    marks = marks_to_write(item, recording, not drop_notes)
    facts = facts_of(item)
    result.depend_on(repr((marks, facts)))
    if result.is_done():
        return result.main
    with result.making() as path:
        montage = _montage(recording, montage_name)
        own = rate_of(recording, montage.picks)
        target = rate or (SZCORE_RATE if montage_name == "average" else own)
        eeg = [Channel(name, target, unit_of(recording)) for name in montage.names]
        others = _others(item, recording, montage_name, len(eeg))
        steps: list[dict[str, object]] = [{"step": "ingest", "montage": montage_name}]
        if target != own:
            steps.append({"step": "resample", "rate": target})

        off_scale = _OffScale(recording, montage)

        def blocks_of(segment: Segment) -> Iterator[Signal]:
            return resample(map(montage.apply, off_scale.bridged(segment)), own, target)

        channels = rewrite(result, path, recording, marks, eeg, blocks_of, steps, off_scale.notes, others)
        off_scale.warn()
        if montage_name != "average":  # szcore-evaluation takes every table in a subject's folder for events
            table = channels_table(item, channels, montage_name == "as-recorded")
            result.beside("_channels.tsv").write_text(table, encoding="utf-8", newline="")
        if montage_name != "as-recorded":
            facts["EEGReference"] = montage_name
        result.sidecar = _sidecar(item, facts, channels, recording.duration)
    return result.main


def _others(item: Input, recording: Recording, montage_name: str, eeg: int) -> list[dict[int, Channel]]:
    others = others_of(item, recording, eeg, with_bad_eeg=montage_name == "as-recorded")
    if others and montage_name == "average":
        labels = listing(channel.label for group in others for channel in group.values())
        warn_about(recording.path, f"SzCORE's input is its 19 channels alone, so it lacks {labels}.", kind="EEG alone")
        return []
    return others


def _sidecar(item: Input, facts: dict[str, Any], channels: Sequence[Channel], duration: float) -> dict[str, Any]:
    required = {"TaskName": item.name.name.partition("_task-")[2].partition("_")[0]}
    required |= dict.fromkeys(("EEGReference", "PowerLineFrequency", "SoftwareFilters"), "n/a")
    types = Counter(channel.type.removeprefix("H").removeprefix("V") for channel in channels)
    counts = {f"{name}ChannelCount": types[type] for type, name in _COUNTED.items() if types[type]}
    return required | facts | counts | {"SamplingFrequency": channels[0].rate, "RecordingDuration": duration}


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

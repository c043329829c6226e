"""What `ingest` and `clean` share: a recording written again as EDF+, with its other signals, notes and history."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, listing, warn_about
from eegtool._types import Event, Signal
from eegtool.io import bids
from eegtool.io.inputs import Input
from eegtool.io.recordings.edf.header import UNDATED
from eegtool.io.recordings.edf.writing import MAX_SIGNALS, Group, plain_label, storable, write_edf
from eegtool.io.recordings.labels import site_of, type_by_label
from eegtool.io.recordings.recording import BLOCK_VALUES, GAP, MARKED_BAD, Channel, Recording, Segment
from eegtool.io.recordings.units import microvolts_in
from eegtool.io.results.result import Result
from eegtool.io.tables import format_table
from eegtool.signal.cleaning.heartbeat import heart_lead
from eegtool.signal.cleaning.resample import resample
from eegtool.stages.shared.written_marks import WrittenMarks

_IN_MICROVOLTS = ("EEG", "ECG", "EOG", "HEOG", "VEOG", "EMG", "SEEG", "ECOG", "DBS")
_MAY_IDENTIFY = ("AUDIO", "SYSCLOCK")
_TRUE_OF_ANY_COPY = ("reference", "description", "status_description")
"""The columns of BIDS's `channels.tsv` that still hold once a channel has been filtered."""


def rewrite(
    result: Result,
    path: Path,
    recording: Recording,
    marks: WrittenMarks,
    eeg: Sequence[Channel],
    blocks_of: Callable[[Segment], Iterator[Signal]],
    steps: Sequence[dict[str, Any]],
    added_notes: Callable[[], list[Event]] = list,
    others: Sequence[dict[int, Channel]] = (),
) -> list[Channel]:
    """Write the EEG and the `others`, and give all the channels as they were written.

    Neither MNE nor pyedflib reads EDF+D, so a gap is written as an annotated flat span, and the record lists the
    segments.
    """
    channels = [replace(channel, type="EEG") for channel in eeg]
    channels = _labelled_apart([*channels, *(channel for group in others for channel in group.values())])
    groups: list[Group] = []
    taken = len(eeg)
    for group in others:
        own = channels[taken : taken + len(group)]
        groups.append((own, _with_gaps(recording, own, partial(_other_blocks, recording, group), [])))
        taken += len(group)
    segments: list[tuple[float, float]] = []

    def notes() -> list[Event]:
        ends = [0.0, *(onset + duration for onset, duration in segments)]
        gaps = [Event(end, onset - end, GAP) for end, (onset, _) in zip(ends, segments) if onset - end > 1e-6]
        return sorted([*marks.notes, *gaps, *added_notes()], key=lambda note: note.onset)

    start = start_of(result.item, recording)
    in_header = start
    if start is None and recording.time_of_day:
        in_header = datetime.combine(UNDATED, recording.time_of_day)
    blocks = _with_gaps(recording, eeg, blocks_of, segments)
    try:
        write_edf(path, channels[: len(eeg)], blocks, in_header, notes, result.main.parent, groups)
    except EegtoolError as error:
        raise EegtoolError(f"{recording.path}: {str(error).removeprefix(f'{recording.path}: ')}") from error
    if table := marks.events_table(recording.duration, start):
        result.beside("_events.tsv").write_text(table, encoding="utf-8", newline="")
    result.details |= {
        "steps": [*recording.steps, *steps],
        "segments": segments,
        "types": [channel.type for channel in channels],
        "calibrated": recording.calibrated,
        "label": marks.label,
    }
    if in_header and storable(in_header) != start:
        result.details["start"] = start and start.isoformat()
    return channels


def start_of(item: Input, recording: Recording) -> datetime | None:
    return item.disguise.start if item.disguise and item.has_pseudonym else recording.start


def unit_of(recording: Recording) -> str:
    return "z" if recording.standardised else "uV"


def others_of(item: Input, recording: Recording, beside: int, with_bad_eeg: bool = True) -> list[dict[int, Channel]]:
    """Choose what is kept beside so many channels of EEG: by rate and index, each channel as it is to be written."""
    picks = [at for at, channel in enumerate(recording.channels) if channel.site is None]
    if item.options.channels:
        lead = heart_lead(recording)
        picks = [] if lead is None else [lead]
    kept = {at: _as_written(item, recording.channels[at]) for at in picks}
    if not with_bad_eeg:
        kept = {at: channel for at, channel in kept.items() if channel.type != "EEG"}
    unwanted = _MAY_IDENTIFY if item.has_pseudonym else ()
    sound = [at for at, c in kept.items() if c.type not in unwanted and (not c.fault or c.fault.startswith(MARKED_BAD))]
    fitting = sound[: max(0, MAX_SIGNALS - beside)]
    if lost := [channel.label for at, channel in kept.items() if at not in fitting]:
        warn_about(recording.path, f"these signals cannot be kept: {listing(lost)}.", kind="signals not kept")
    groups: dict[tuple[float, float], dict[int, Channel]] = {}
    for at in fitting:
        groups.setdefault((recording.channels[at].rate, kept[at].rate), {})[at] = kept[at]
    return list(groups.values())


def _as_written(item: Input, channel: Channel) -> Channel:
    """Give it a type, and a `scale` to the unit that it is written in. It is never faster than a `--rate`."""
    is_bad_eeg = channel.fault.startswith(MARKED_BAD) and channel.type in ("", "EEG") and site_of(channel.label)
    stated = "" if channel.type == "EEG" else channel.type
    type = "EEG" if is_bad_eeg else stated or type_by_label(channel.label)
    microvolts = microvolts_in((item.options.unit if is_bad_eeg else None) or channel.unit)
    unit = channel.unit.replace("\xb0", "deg").replace("\xb5", "u")
    if microvolts and (type in _IN_MICROVOLTS or microvolts == 1):
        channel = replace(channel, scale=microvolts)
        unit = "uV"
    rate = channel.rate if type == "TRIG" else min(channel.rate, item.options.rate or channel.rate)
    return replace(channel, label=item.blanked(channel.label), type=type, unit=unit, rate=rate)


def _other_blocks(recording: Recording, group: dict[int, Channel], segment: Segment) -> Iterator[Signal]:
    picks = list(group)
    scales = np.array([[channel.scale] for channel in group.values()], np.float32)
    blocks = (block * scales for block in recording.blocks(picks, segment))
    return resample(blocks, recording.channels[picks[0]].rate, group[picks[0]].rate)


def _with_gaps(
    recording: Recording,
    channels: Sequence[Channel],
    blocks_of: Callable[[Segment], Iterator[Signal]],
    segments: list[tuple[float, float]],
) -> Iterator[Signal]:
    """Give each segment's blocks with zeros between, and add its onset and length as written to `segments`."""
    rate = channels[0].rate
    size = max(1, BLOCK_VALUES // len(channels))
    written = 0
    for segment in recording.segments:
        first = max(written, round(segment.onset * rate))
        for at in range(written, first, size):
            yield np.zeros((len(channels), min(size, first - at)), np.float32)
        written = first
        for block in blocks_of(segment):
            written += block.shape[1]
            yield block
        segments.append((first / rate, (written - first) / rate))


def _labelled_apart(channels: Sequence[Channel]) -> list[Channel]:
    """BIDS wants each channel name once, and CHB-MIT has T8-P8 twice."""
    names = [plain_label(channel.label) or "unnamed" for channel in channels]
    repeats = [names[:at].count(name) for at, name in enumerate(names)]
    labels = [f"{name[:12]}-{repeat}" if repeat else name for name, repeat in zip(names, repeats)]
    return [replace(channel, label=label) for channel, label in zip(channels, labels)]


def channels_table(item: Input, channels: Sequence[Channel], is_as_recorded: bool) -> str:
    """Make BIDS's `channels.tsv`, with what the source's own says of each channel."""
    file = None if item.has_pseudonym else bids.channels_file(item.path)
    stated = {plain_label(name): row for name, row in bids.read_channels(file).items()} if file else {}
    has_several_rates = len({channel.rate for channel in channels}) > 1
    rows = []
    for channel in channels:
        own = {"name": channel.label, "type": channel.type, "units": channel.unit or None}
        own |= {"status": "bad" if channel.fault else "good"}
        if has_several_rates:
            own["sampling_frequency"] = f"{channel.rate:g}"
        facts = {name: cell for name, cell in stated.get(channel.label.casefold(), {}).items() if name and cell}
        kept = [
            name for name in facts if name in _TRUE_OF_ANY_COPY or (is_as_recorded and name != "sampling_frequency")
        ]
        rows.append(own | {name: item.blanked(facts[name]) for name in kept if name not in own})
    headings = list(dict.fromkeys(name for row in rows for name in row))
    return format_table(headings, ([row.get(name) for name in headings] for row in rows))

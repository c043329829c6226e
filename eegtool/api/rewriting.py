"""What `ingest` and `clean` share: a recording written again as EDF+, with its other signals, marks and history."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, listing, warn_about
from eegtool._types import Event, Signal
from eegtool.io import bids
from eegtool.io.annotations.marks import Mark
from eegtool.io.annotations.search import rows_beside
from eegtool.io.annotations.vocabulary import recognised
from eegtool.io.annotations.wording import Says
from eegtool.io.inputs import Input
from eegtool.io.recordings.edf.header import UNDATED
from eegtool.io.recordings.edf.writing import MAX_SIGNALS, Group, plain_label, storable, write_edf
from eegtool.io.recordings.labels import site_of, type_by_label
from eegtool.io.recordings.privacy import blanked_notes
from eegtool.io.recordings.recording import (
    BLOCK_VALUES,
    GAP,
    MARKED_BAD,
    Channel,
    OpenRecording,
    Segment,
    microvolts_in,
)
from eegtool.io.results.outputs import OutputFiles
from eegtool.io.results.tsv import COLUMNS, event_row
from eegtool.io.tables import MISSING, format_table
from eegtool.reviews.labels import annotations_if_sound
from eegtool.signal.heartbeat import heart_lead
from eegtool.signal.resample import resample

_TEXT = "trial_type"
"""The column in which other readers of BIDS look for what an event is."""
_NOT_COPIED = (*COLUMNS, "verdict", "sample")
"""The columns of a table of labels that are not copied. The last would be wrong at another rate."""
_ONLY_BACKGROUND = {"bckg", "background", "false", "none", "nein", "non", "nee"}
_IN_MICROVOLTS = ("EEG", "ECG", "EOG", "HEOG", "VEOG", "EMG", "SEEG", "ECOG", "DBS")
_MAY_IDENTIFY = ("AUDIO", "SYSCLOCK")
_TRUE_OF_ANY_COPY = ("reference", "description", "status_description")
"""The columns of BIDS's `channels.tsv` that still hold once a channel has been filtered."""


@dataclass(frozen=True)
class WrittenMarks:
    seizures: Sequence[Event] | None
    """The seizures, or None for an unlabelled recording."""
    notes: Sequence[Event] = ()
    """The notes for the EDF file itself."""
    rows: Sequence[Mark] = ()
    """The rows of the table that the labels came from."""
    label: str | None = None

    def events_table(self, duration: float, start: datetime | None) -> str | None:
        """Make BIDS's `events.tsv`. With labels it is SzCORE's too, to which any other event is background."""
        others = [row for row in self.rows if row.meaning.says is not Says.SEIZURE]
        if self.seizures is None:
            rows = [_times(row.event) | {_TEXT: row.event.type, **row.facts} for row in others]
        else:
            described = [(seizure, self._facts_of(seizure)) for seizure in self.seizures]
            described = described or [(Event(0.0, duration, "bckg"), {})]
            rows = [_szcore(event, duration, start) | {_TEXT: event.type} | facts for event, facts in described]
            for row in others:
                background = _szcore(Event(0.0, 0.0, "bckg"), duration, start) | _times(row.event)
                rows.append(background | {_TEXT: row.event.type, **row.facts})
        rows.sort(key=lambda row: float(row["onset"] or 0))
        return _table_of(rows) if rows else None

    def _facts_of(self, seizure: Event) -> dict[str, str]:
        """Join what the rows that make up a seizure say of it."""
        facts: dict[str, dict[str, None]] = {}
        for row in self.rows:
            if row.meaning.says is Says.SEIZURE and row.event.onset <= seizure.end and row.event.end >= seizure.onset:
                for heading, cell in row.facts.items():
                    facts.setdefault(heading, {})[cell] = None
        return {heading: "; ".join(cells) for heading, cells in facts.items()}


def rewrite(
    result: OutputFiles,
    path: Path,
    recording: OpenRecording,
    marks: WrittenMarks,
    eeg: Sequence[Channel],
    blocks_of: Callable[[Segment], Iterator[Signal]],
    steps: Sequence[dict[str, Any]],
    added_notes: Callable[[], list[Event]] = list,
    others: Sequence[dict[int, Channel]] = (),
) -> list[Channel]:
    """Write the EEG and the `others`, and give all the channels as they were written.

    Neither MNE nor pyedflib reads EDF+D, so a gap is written as an annotated flat span, and the sidecar lists the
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

    item = result.item
    start = item.disguise.start if item.disguise and item.has_pseudonym else recording.start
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


def _with_gaps(
    recording: OpenRecording,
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
    """Number the labels that repeat. BIDS wants each channel name once, and CHB-MIT has T8-P8 twice."""
    names = [plain_label(channel.label) or "unnamed" for channel in channels]
    repeats = [names[:at].count(name) for at, name in enumerate(names)]
    labels = [f"{name[:12]}-{repeat}" if repeat else name for name, repeat in zip(names, repeats)]
    return [replace(channel, label=label) for channel, label in zip(channels, labels)]


def _other_blocks(recording: OpenRecording, group: dict[int, Channel], segment: Segment) -> Iterator[Signal]:
    picks = list(group)
    scales = np.array([[channel.scale] for channel in group.values()], np.float32)
    blocks = (block * scales for block in recording.blocks(picks, segment))
    return resample(blocks, recording.channels[picks[0]].rate, group[picks[0]].rate)


def unit_of(recording: OpenRecording) -> str:
    return "z" if recording.standardised else "uV"


def others_of(
    item: Input, recording: OpenRecording, beside: int, with_bad_eeg: bool = True
) -> list[dict[int, Channel]]:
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
    """Give a channel a type, and a `scale` to the unit that it is written in. It is never faster than a `--rate`."""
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
    return _table_of(rows)


def marks_to_write(item: Input, recording: OpenRecording, keep_notes: bool = True) -> WrittenMarks:
    annotations = annotations_if_sound(recording, item)
    if annotations and annotations.undecided:  # an events file would call them background
        warn_about(annotations.source, "some of it is not yet reviewed, so it is written unlabelled.")
        annotations = None
    seizures = _within(annotations.seizures, recording) if annotations else None
    notes = [note for note in blanked_notes(recording) if note.type != GAP] if keep_notes else []
    rows = [_as_copied(row, item) for row in rows_beside(recording, item) if row.is_timed] if keep_notes else []
    rows = [row for row in rows if row.meaning.says is Says.SEIZURE or _says_something(row)]
    if item.has_pseudonym:
        notes = _recognised([*notes, *(row.event for row in rows if row.meaning.says is not Says.SEIZURE)], item)
        rows = []
        seizures = seizures and [replace(each, channels=tuple(filter(site_of, each.channels))) for each in seizures]
    if seizures is None and any(row.meaning.says in (Says.SEIZURE, Says.BACKGROUND) for row in rows):
        notes += [row.event for row in rows if row.meaning.says is not Says.SEIZURE]  # a table of these would be labels
        rows = []
    noted = {(round(note.onset, 2), round(note.end, 2), note.type) for note in notes}
    notes += [each for each in seizures or () if (round(each.onset, 2), round(each.end, 2), each.type) not in noted]
    return WrittenMarks(seizures, notes, rows, annotations.label if annotations else None)


def _within(seizures: Sequence[Event], recording: OpenRecording) -> list[Event] | None:
    end = recording.duration
    within = [replace(event, duration=min(event.end, end) - event.onset) for event in seizures if event.onset < end]
    if seizures and not within:
        warn_about(recording.path, "none of its listed seizures lies within it, so it is written unlabelled.")
        return None
    return within


def _as_copied(row: Mark, item: Input) -> Mark:
    cells = {re.sub(r"\s+", "_", heading): cell for heading, cell in row.facts.items() if heading not in _NOT_COPIED}
    facts = {heading: item.blanked(cell) for heading, cell in cells.items() if cell.lower() not in MISSING}
    return replace(row, event=replace(row.event, type=facts.get(_TEXT, item.blanked(row.event.type))), facts=facts)


def _says_something(row: Mark) -> bool:
    """Say whether a row is worth keeping. One that only says `bckg` or 0 is not, and there may be one a second."""
    if row.meaning.says is not Says.BACKGROUND:
        return True
    texts = {text.lower() for text in (row.event.type, *row.facts.values())}
    return any(re.search("[a-z]{3}", text) for text in texts - _ONLY_BACKGROUND)


def _recognised(notes: Sequence[Event], item: Input) -> list[Event]:
    texts = (recognised(note.type, item.options.seizure_words) for note in notes)
    return [Event(note.onset, note.duration, text) for note, text in zip(notes, texts) if text]


def _times(event: Event) -> dict[str, str | None]:
    return {"onset": f"{event.onset:.10g}", "duration": f"{max(0.0, event.duration):.10g}"}


def _szcore(event: Event, duration: float, start: datetime | None) -> dict[str, str | None]:
    return dict(zip(COLUMNS, event_row(event, duration, start)))


def _table_of(rows: Sequence[dict[str, str | None]]) -> str:
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    return format_table(headings, ([row.get(heading) for heading in headings] for row in rows))

"""Open a recording of any format, and settle which of its channels are EEG and in what unit."""

import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from importlib import import_module
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._clock import may_be_placeholder
from eegtool._errors import EegtoolError, UsageError, listing, warn_about
from eegtool.io import bids
from eegtool.io.files import refuse_if_special
from eegtool.io.names import suffix_of
from eegtool.io.recordings.edf.file import open_edf
from eegtool.io.recordings.formats import FORMATS, Format, format_of, why_unreadable, with_suffix
from eegtool.io.recordings.labels import EARS, MANY_CONTACTS, Site, numbered_contacts, site_of, sites_of
from eegtool.io.recordings.recording import (
    IMPLANTED,
    MARKED_BAD,
    MAX_RATE,
    Channel,
    OpenRecording,
    Segment,
    microvolts_in,
    type_of,
)
from eegtool.io.results.sidecar import read_sidecar
from eegtool.io.tables import unquoted

_USUAL_REFERENCES = ("Cz", "FCz", "CPz", "Fz", *EARS)


@dataclass(frozen=True)
class ReadOptions:
    """What the user knows better than the file."""

    rate: float | None = None
    """The sampling rate of a text signal."""
    unit: str | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    channels: tuple[str, ...] = ()
    """The only channels to use. They count as EEG whatever their names."""
    label_column: str | None = None
    """The heading of the column that says what each row of a table of events is."""
    seizure_words: tuple[str, ...] = ()
    """More words that mean a seizure. With any, other rows are background."""
    subject_pattern: str | None = None
    """A regular expression that finds the subject in a file's name or path: its first group, or else its match."""

    def __post_init__(self) -> None:
        try:
            re.compile(self.subject_pattern or "")
        except re.error as error:
            raise UsageError(f"--subject-pattern {self.subject_pattern}: not a regular expression ({error}).") from None
        if self.unit is not None and microvolts_in(self.unit) is None:
            raise UsageError(f"--unit {self.unit}: not a voltage. Choose from nV, uV, mV and V.")
        if self.rate is not None and not 1 <= self.rate <= MAX_RATE:
            raise UsageError(f"--rate {self.rate:g}: it must lie between 1 and {MAX_RATE:,} Hz.")

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value}


def open_recording(path: Path, options: ReadOptions | None = None) -> OpenRecording:
    options = options or ReadOptions()
    refuse_if_special(path)
    if suffix_of(path) == ".eeg":
        path = with_suffix(path, ".vhdr") or path
    if why := why_unreadable(path):
        raise EegtoolError(why)
    recording = _read(path, format_of(path) or FORMATS[".edf"], options)
    return understand(_with_bids_channels(_with_listed_start(recording)), options)


def _read(path: Path, format: Format, options: ReadOptions) -> OpenRecording:
    """Call the format's reader. All but EDF's are imported when needed, so that they do not delay every EDF file."""
    if format.reader == "edf":
        return _with_history(open_edf(path))
    if format.reader == "text":
        from eegtool.io.recordings.text import open_text

        return open_text(path, options.rate, options.label_column)
    if str(format.reader).startswith("read_raw"):
        from eegtool.io.recordings.vendors.mne_formats import open_with_mne

        return open_with_mne(path, format)
    vendor = import_module(f"eegtool.io.recordings.vendors.{format.reader}")
    return getattr(vendor, f"open_{format.reader}")(path)


def _with_history(recording: OpenRecording) -> OpenRecording:
    """Add what the sidecar beside one of our own EDF files knows: the steps taken, the gaps and the channels' types."""
    sidecar = read_sidecar(recording.path)
    if sidecar is None or "steps" not in sidecar.details:
        return recording
    details = sidecar.details
    segments = tuple(Segment(onset, duration, onset) for onset, duration in details["segments"])
    types = details.get("types") or ["EEG"] * len(recording.channels)  # eegtool 0.2 kept nothing else
    channels = tuple(replace(channel, type=type) for channel, type in zip(recording.channels, chain(types, repeat(""))))
    if "start" in details:  # which the header could not hold
        recording = replace(recording, start=details["start"] and datetime.fromisoformat(details["start"]))
    recording = replace(recording, channels=channels, segments=segments)
    return replace(recording, steps=tuple(details["steps"]), calibrated=details["calibrated"])


def _with_listed_start(recording: OpenRecording) -> OpenRecording:
    """Take the start from BIDS's `scans.tsv`, since the header has often been anonymised."""
    listed = bids.acquired_at(recording.path)
    own = recording.start
    if listed is None:
        return recording
    differs = own and abs((listed.replace(tzinfo=None) - own.replace(tzinfo=None)).total_seconds()) > 1
    if own and differs and not may_be_placeholder(own):
        warn_about(
            recording.path,
            f"it starts at {listed} by its scans.tsv, which is used, and at {own} by its header.",
            kind="two starts",
        )
    return replace(recording, start=listed, time_of_day=listed.time())


def _with_bids_channels(recording: OpenRecording) -> OpenRecording:
    """Add what BIDS says of the channels: which are bad, and which are not on the scalp."""
    file = bids.channels_file(recording.path)
    rows = bids.read_channels(file) if file else {}
    by_name = "SEEG" if recording.path.name.endswith("_ieeg" + suffix_of(recording.path)) else ""
    matched = [_row_of(channel.label, rows) for channel in recording.channels]
    channels = []
    for channel, row in zip(recording.channels, matched):
        fault = channel.fault or (f"{MARKED_BAD} in its channels.tsv" if _is_bad(row) else "")
        channels.append(replace(channel, fault=fault, type=type_of(row.get("type", "")) or channel.type or by_name))
    if lost := [row["name"] for row in rows.values() if _is_bad(row) and row not in matched]:
        warn_about(
            file,
            f"it marks {listing(lost)} as bad, and {recording.path.name} has no such channel.",
            kind="unknown bad channel",
        )
    return replace(recording, channels=tuple(channels))


def _is_bad(row: dict[str, str]) -> bool:
    return row.get("status", "").lower().startswith("bad")


def _row_of(label: str, rows: dict[str, dict[str, str]]) -> dict[str, str]:
    """Find a channel's row by name, or else by site: a sidecar may say T7 for `EEG T3`."""
    if label.casefold() in rows or not rows:
        return rows.get(label.casefold(), {})
    site = site_of(label)
    return next((row for name, row in rows.items() if site and site.electrode and site_of(name) == site), {})


def understand(recording: OpenRecording, options: ReadOptions) -> OpenRecording:
    """Give each EEG channel its site and its scale to microvolts."""
    recording = replace(recording, channels=tuple(map(_with_plain_label, recording.channels)))
    path = recording.path
    labels = [channel.label for channel in recording.channels]
    rename = {old.casefold(): new for old, new in options.rename.items()}
    if unknown := [old for old in options.rename if old.casefold() not in map(str.casefold, labels)]:
        warn_about(path, f"there is no {listing(unknown)} to rename among {listing(labels)}.", kind="nothing to rename")
    names = [rename.get(label.casefold(), label) for label in labels]
    own = _scalp_sites(recording, quietly=bool(options.channels or options.rename or recording.is_rewritten))
    sites = [site_of(new) if old.casefold() in rename else site for old, new, site in zip(labels, names, own)]
    if recording.is_rewritten:  # what `ingest` and `clean` took for EEG stays so, whatever its label
        sites = [site or (Site() if c.type == "EEG" else None) for c, site in zip(recording.channels, sites)]
    if options.channels:
        sites = _picked(path, names, sites, options.channels)
    channels = [replace(channel, label=name) for channel, name in zip(recording.channels, names)]
    if faulty := [f"{c.label} ({c.fault})" for c, site in zip(channels, sites) if c.fault and site is not None]:
        warn_about(path, f"left out {listing(faulty, 4)}.", kind="faulty channels")
    channels = [c if c.fault or site is None else _as_eeg(c, site, options.unit) for c, site in zip(channels, sites)]
    stated = {channel.unit for channel in channels if channel.site is not None}
    unknown = sorted(repr(unit) for unit in stated if microvolts_in(unit) is None)
    if unknown and options.unit is None and not recording.standardised:
        what = "it states no unit" if unknown == ["''"] else f"the unit {listing(unknown)} is not known"
        warn_about(path, f"{what}, so microvolts are assumed. Set it with --unit.")
    calibrated = recording.calibrated and options.unit is None and not recording.standardised
    understood = replace(recording, channels=tuple(channels), calibrated=calibrated)
    return understood if recording.is_rewritten else _with_flat_reference(understood)


def _with_plain_label(channel: Channel) -> Channel:
    """Drop from a label what could steer a terminal, and the quotes that some exports leave around it."""
    label = "".join(c if c.isprintable() else " " for c in channel.label)
    return replace(channel, label=unquoted(label))


def _scalp_sites(recording: OpenRecording, quietly: bool) -> list[Site | None]:
    """Give the site of each channel that is scalp EEG. `quietly` is for when the user picks the channels."""
    labels = [channel.label for channel in recording.channels]
    sites = sites_of(labels)
    contacts = numbered_contacts(labels, sites)
    contacts |= {at for at, channel in enumerate(recording.channels) if channel.type in IMPLANTED}
    look_alike = [labels[at] for at in sorted(contacts) if sites[at] is not None]
    others = {at for at, channel in enumerate(recording.channels) if channel.type not in ("", "EEG")}
    sites = [None if at in contacts or at in others else site for at, site in enumerate(sites)]
    scalp = [label for label, site in zip(labels, sites) if site is not None]
    if look_alike and not quietly:
        warn_about(
            recording.path,
            f"left out as numbered or implanted contacts, although named like scalp sites: "
            f"{listing(look_alike, 8)}. To use them, give --channels.",
            kind="contacts left out",
        )
    elif len(contacts) >= MANY_CONTACTS and 0 < len(scalp) < len(contacts) and not quietly:
        warn_about(
            recording.path,
            f"only {listing(scalp, 8)} are scalp EEG, beside {len(contacts)} numbered contacts.",
            kind="mostly contacts",
        )
    return sites


def _picked(path: Path, labels: list[str], sites: list[Site | None], wanted: tuple[str, ...]) -> list[Site | None]:
    def matches(name: str, label: str, site: Site | None) -> bool:
        asked = site_of(name)
        if name.casefold() == label.casefold() or not (asked and site and site.electrode):
            return name.casefold() == label.casefold()
        return asked == site or (asked == Site(site.electrode) and not site.bipolar)

    if absent := [name for name in wanted if not any(matches(name, *pair) for pair in zip(labels, sites))]:
        raise EegtoolError(f"{path}: --channels names {listing(absent)}, but it has {listing(labels, 40)}.")
    chosen = [any(matches(name, *pair) for name in wanted) for pair in zip(labels, sites)]
    return [(site or Site()) if keep else None for site, keep in zip(sites, chosen)]


def _as_eeg(channel: Channel, site: Site, unit: str | None) -> Channel:
    return replace(channel, site=site, scale=microvolts_in(unit or channel.unit) or 1.0)


def _with_flat_reference(recording: OpenRecording) -> OpenRecording:
    """Name the reference where it is stored as a channel of zeros, as some systems do. That channel is not dead."""
    channels = recording.channels
    plain = [at for at in recording.eeg if (site := channels[at].site) and site.electrode and site.reference == "REF"]
    flat = [at for at in plain if str(channels[at].site) in _USUAL_REFERENCES and _level(recording, at) < 1]
    if len(flat) != 1 or all(_level(recording, at) < math.inf for at in recording.eeg):
        return recording
    reference = str(channels[flat[0]].site)
    warn_about(recording.path, f"{reference} is zero throughout, and is taken for the reference of the other channels.")
    changed = list(channels)
    for at in plain:
        site = Site(str(channels[at].site), reference)
        changed[at] = (
            replace(channels[at], site=None) if at in flat else replace(channels[at], site=site, label=str(site))
        )
    return replace(recording, channels=tuple(changed))


def _level(recording: OpenRecording, at: int) -> float:
    """Give the largest size of a channel that is flat wherever it is probed, and infinity for any other."""
    channel = recording.channels[at]
    stored = recording.stored
    level = 0.0
    if not 0 < stored < math.inf:
        return math.inf
    for start in np.linspace(0, max(0, stored - 1) * channel.rate, 12).astype(int).tolist():
        piece = recording.source.read([at], [channel.scale], start, math.ceil(channel.rate))
        if not piece.size or piece.min() != piece.max():
            return math.inf
        level = max(level, abs(float(piece.max())))
    return level

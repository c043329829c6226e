"""Which of a recording's channels are scalp EEG. One label can mislead, where all of them together do not."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegtool._errors import listing, warn_about
from eegtool.io.recordings.labels import EARS, Site, bare_label, site_of, site_with_any_reference
from eegtool.io.recordings.recording import IMPLANTED, Recording

_CONTACT = re.compile(r"([A-Z]{1,6}'?) ?0?(\d{1,3})(?![0-9]).*")
_NOT_BANKS = re.compile(r"X|DC|E|EEG|CH|CHAN|AUX|EXG|BP|BN|IN|EMG|ECG|EKG|EOG|RESP|STI|MISC|DIN|ERG|GSR")
"""Amplifiers' numbered inputs."""
_SHORTEST_BANK, _MANY_CONTACTS, _DENSE_CAP = 4, 16, 32
_SHORTEST_BIOSEMI_BANK = 8
"""Its caps count A1, A2 and on, then B1, so that every label of one letter is a contact."""
_USUAL_REFERENCES = ("Cz", "FCz", "CPz", "Fz", *EARS)


def sites_of(recording: Recording, quietly: bool = False) -> list[Site | None]:
    """`quietly` is for when the user picks the channels."""
    labels = [channel.label for channel in recording.channels]
    sites = _with_shared_reference(labels, [site_of(label) for label in labels])
    numbered = [re.fullmatch(r"E\d+", bare_label(label)) is not None for label in labels]
    if sum(numbered) >= _MANY_CONTACTS:  # a geodesic net; two or four are a sleep study's eyes
        sites = [Site() if is_numbered else site for site, is_numbered in zip(sites, numbered)]
    contacts = _contacts(labels, sites)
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
    elif len(contacts) >= _MANY_CONTACTS and 0 < len(scalp) < len(contacts) and not quietly:
        warn_about(
            recording.path,
            f"only {listing(scalp, 8)} are scalp EEG, beside {len(contacts)} numbered contacts.",
            kind="mostly contacts",
        )
    return sites


def _with_shared_reference(labels: Sequence[str], sites: list[Site | None]) -> list[Site | None]:
    """A suffix that several electrodes share is their reference, unless they are there without it too."""
    known = {site.electrode for site in sites if site}
    by_suffix: dict[str, dict[int, Site]] = defaultdict(dict)
    for at, label in enumerate(labels):
        if sites[at] is None and (site := site_with_any_reference(label)) and site.electrode not in known:
            by_suffix[site.reference][at] = site
    commonest = max(by_suffix.values(), key=len, default={})
    return [commonest.get(at, site) for at, site in enumerate(sites)] if len(commonest) > 1 else sites


def _contacts(labels: Sequence[str], sites: list[Site | None]) -> set[int]:
    """Dense caps, grids, strips and depth electrodes count their contacts in banks, where F3 is not the scalp's F3."""
    numbered: dict[str, dict[int, int]] = defaultdict(dict)  # by their letters, each channel's number
    for at, label in enumerate(labels):
        if (match := _CONTACT.fullmatch(bare_label(label))) and not _NOT_BANKS.fullmatch(match[1]):
            numbered[match[1]][at] = int(match[2])
    if _counts_up_to(numbered["A"], _SHORTEST_BIOSEMI_BANK):
        return {at for name, own in numbered.items() if len(name) == 1 for at in own}
    banks = [set(own) for own in numbered.values() if _counts_up_to(own, _SHORTEST_BANK)]
    certain: set[int] = set()
    for bank in banks:
        if any(sites[at] is None for at in bank):
            certain.update(bank)
    return certain if _is_scalp_cap(sites, len(certain)) else set().union(*banks)


def _counts_up_to(numbers: dict[int, int], last: int) -> bool:
    return set(range(1, last + 1)) <= set(numbers.values())


def _is_scalp_cap(sites: list[Site | None], contacts: int) -> bool:
    """F1 to F8 is also a row of a 10-10 cap, but that has many more sites, and some on the midline."""
    placed = [site.electrode for site in sites if site and site.electrode]
    has_landmarks = any(name.endswith("z") or name.startswith("Fp") for name in placed)
    return has_landmarks and (contacts < _MANY_CONTACTS or len(placed) >= _DENSE_CAP)


def with_flat_reference(recording: Recording) -> Recording:
    """Some systems store the reference electrode as a channel of zeros. It is not dead: it names the pairs."""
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


def _level(recording: Recording, at: int) -> float:
    """The largest size of a channel that is flat wherever it is probed. Infinite for any other."""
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

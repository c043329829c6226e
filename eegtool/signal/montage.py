"""From the channels that a recording has to those that a model or a user wants."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from eegtool._errors import UnsuitableError, listing, warn_about
from eegtool._types import Array, Signal
from eegtool.io.recordings.labels import POSITIONS, Site, site_of
from eegtool.io.recordings.recording import OpenRecording

_CHAINS = ("Fp1 F7 T7 P7 O1", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fp2 F8 T8 P8 O2", "Fz Cz Pz")
BANANA = tuple(f"{a}-{b}" for row in _CHAINS for a, b in pairwise(row.split()))
_ACROSS = ("F7 Fp1 Fp2 F8", "F7 F3 Fz F4 F8", "T7 C3 Cz C4 T8", "P7 P3 Pz P4 P8", "P7 O1 O2 P8")
TRANSVERSE = tuple(f"{a}-{b}" for row in _ACROSS for a, b in pairwise(row.split()))
_MOST_CHANNELS = 40
"""The limit with `all_electrodes`. A transverse montage, or the lower chain, fits beside the double banana."""
_BANANA_SET = frozenset(BANANA)
_LONGEST_CHAIN = 10
"""The most channels in a chain. From the double banana, the other hemisphere is reached only the long way round."""
_ENOUGH_OF_THE_BANANA = 8
"""The channels from which the double banana is used, however many other electrodes there are."""
_SZCORE = "Fp1 F3 C3 P3 O1 F7 T3 T5 Fz Cz Pz Fp2 F4 C4 P4 O2 F8 T4 T6"
AVERAGE = tuple(f"{electrode}-Avg" for electrode in _SZCORE.split())

Terms = dict[int, float]
"""A derived channel: the weight of each of the recording's channels in it. Empty where it cannot be made."""


@dataclass(frozen=True, eq=False)
class Montage:
    """Derived channels, as weighted sums of a recording's own."""

    names: tuple[str, ...]
    picks: tuple[int, ...]
    """The recording's channels that it is made from."""
    weights: Array
    """The (name, pick) weights. A channel that cannot be made has a row of zeros."""
    missing: tuple[str, ...] = ()
    """The channels that were wanted and cannot be made."""
    heart: int | None = None
    """The recording's ECG lead, if the model takes the heartbeat out."""

    @property
    def present(self) -> Array:
        return np.count_nonzero(self.weights, axis=1) > 0

    def apply(self, signal: Signal) -> Signal:
        unchanged = np.array_equal(self.weights, np.eye(len(self.picks)))
        return signal if unchanged else self.weights @ signal


def choose_montage(
    recording: OpenRecording, kind: str | tuple[str, ...], least: int = 1, all_electrodes: bool = False
) -> Montage:
    """Derive the montage that `Needs.montage` describes, or the `transverse` one."""
    sites = _sites_in(recording)
    labels = [channel.label for channel in recording.channels]
    if not sites:
        example = next((label for label in reversed(labels) if label), "X1")
        found = f"no scalp EEG channel among {listing(labels, 24)}" if labels else "it holds no signals at all"
        mend = f" Name them with --rename '{example}=C3', or pick them with --channels." if labels else ""
        raise UnsuitableError(f"{recording.path}: {found}.{mend}")
    missing: list[str] = []
    if kind == "recorded":
        channels = [(labels[index], {index: 1.0}) for index in sites]
    elif kind == "average":
        channels = _average(recording, sites)
    elif kind == "transverse":
        channels = [(name, _derive(Site(*name.split("-")), sites, _LONGEST_CHAIN)) for name in TRANSVERSE]
    elif kind == "bipolar":
        channels, missing = _any_bipolar(sites, labels)
        if all_electrodes:
            channels = _with_the_rest(channels, sites) if dict(channels).keys() <= _BANANA_SET else _thinned(channels)
    else:
        channels = _named(BANANA if kind == "banana" else kind, recording, sites)
    missing += [name for name, terms in channels if not terms]
    picks = tuple(dict.fromkeys(index for _, terms in channels for index in terms))
    made = sum(bool(terms) for _, terms in channels)
    if made < least:
        wanted = (
            f" of {listing(name for name, _ in channels)}" if kind not in ("recorded", "bipolar") else " EEG channels"
        )
        raise UnsuitableError(
            f"{recording.path}: at least {least}{wanted} must be there, and {made} can be made from "
            f"{listing(labels, 24)}. Map other names with --rename OLD=NEW, or choose another --model."
        )
    weights = np.array([[terms.get(pick, 0) for pick in picks] for _, terms in channels], np.float32)
    return Montage(tuple(name for name, _ in channels), picks, weights, tuple(missing))


def terms_for(recording: OpenRecording, wanted: Site) -> Terms:
    """Derive any one channel, by a chain as long as a transverse montage may take."""
    return _derive(wanted, _sites_in(recording), _LONGEST_CHAIN)


def _sites_in(recording: OpenRecording) -> dict[int, Site]:
    return {index: site for index, channel in enumerate(recording.channels) if (site := channel.site) is not None}


def _named(names: Sequence[str], recording: OpenRecording, sites: dict[int, Site]) -> list[tuple[str, Terms]]:
    """Derive named channels. If all are from `AVERAGE` and none was recorded, they come from the electrodes."""
    channels = [(name, _derive(site_of(name) or Site(), sites)) for name in names]
    if set(names) <= set(AVERAGE) and not any(terms for _, terms in channels):
        average = dict(_average(recording, sites))
        return [(name, average[name]) for name in names]
    return channels


def _derive(wanted: Site, sites: dict[int, Site], most: int = 2) -> Terms:
    """Derive a pair by the shortest chain of at `most` channels between its electrodes, common reference included."""
    if wanted.reference == "REF":
        same = (index for index, site in sites.items() if site.electrode == wanted.electrode and not site.bipolar)
        return next(({index: 1.0} for index in same), {})

    def links(electrode: str) -> dict[str, tuple[int, float]]:
        found: dict[str, tuple[int, float]] = {}
        for index, site in sites.items():
            if electrode in site:
                forward = site.electrode == electrode
                found.setdefault(site.reference if forward else site.electrode, (index, 1.0 if forward else -1.0))
        return found

    reached: dict[str, Terms] = {wanted.electrode: {}}
    followed = 0
    for _ in range(most):
        for electrode, terms in list(reached.items())[followed:]:
            followed += 1
            for other, (index, sign) in links(electrode).items():
                reached.setdefault(other, {**terms, index: sign})
    return reached.get(wanted.reference, {})


def _any_bipolar(sites: dict[int, Site], labels: Sequence[str]) -> tuple[list[tuple[str, Terms]], list[str]]:
    """Derive the double banana where it covers most electrodes, and else the nearest that the recording allows.

    The second list names what is missing from the banana.
    """
    derived = {name: _derive(Site(*name.split("-")), sites) for name in BANANA}
    banana = {name: terms for name, terms in derived.items() if terms}
    covered = {electrode for name in banana for electrode in name.split("-")}
    placed = {electrode for site in sites.values() for electrode in site if electrode in POSITIONS}
    covers_most = len(covered) > len(placed) / 2
    if len(banana) >= _ENOUGH_OF_THE_BANANA or covers_most:
        return list(banana.items()), [name for name in BANANA if name not in banana]

    unplaced = sum(not site.electrode for site in sites.values())
    keeps_unplaced = not placed or unplaced > len(placed)
    channels: dict[str, Terms] = {}
    for index, site in sites.items():
        if site.electrode in POSITIONS and not site.bipolar:
            pair, terms = _with_nearest(site.electrode, placed, sites) or (site, {index: 1.0})
            channels.setdefault(str(pair), terms)
        elif site.bipolar or keeps_unplaced:
            channels.setdefault(str(site) if site.electrode else labels[index], {index: 1.0})
    return list(channels.items()), []


def _with_the_rest(banana: list[tuple[str, Terms]], sites: dict[int, Site]) -> list[tuple[str, Terms]]:
    """Add the other pairs that were recorded, and then pairs for each electrode that is still in none."""
    pairs = {frozenset(name.split("-")): (name, terms) for name, terms in banana}
    recorded = {site: index for index, site in reversed(sites.items()) if site.bipolar and frozenset(site) not in pairs}
    for site in _spread_out([*reversed(recorded)], {*chain(*pairs)}, _MOST_CHANNELS - len(pairs)):
        pairs.setdefault(frozenset(site), (str(site), {recorded[site]: 1.0}))
    covered = {*chain(*pairs)} & POSITIONS.keys()
    present = {electrode for site in sites.values() for electrode in site}
    others = [Site(name) for name in POSITIONS if name in present - covered]
    added = [site.electrode for site in _spread_out(others, covered, _MOST_CHANNELS - len(pairs))]
    # With a second pair, an electrode's own activity shows in two channels, as it does within a chain.
    for electrode in added * 2:
        partners = {other for other in covered if frozenset((electrode, other)) not in pairs}
        if len(pairs) < _MOST_CHANNELS and (found := _with_nearest(electrode, partners, sites)):
            pairs[frozenset(found[0])] = str(found[0]), found[1]
    return list(pairs.values())


def _thinned(channels: list[tuple[str, Terms]]) -> list[tuple[str, Terms]]:
    """Thin out too many channels. Where nothing places them, those with neighbouring numbers are taken to be near."""
    if len(channels) <= _MOST_CHANNELS:
        return channels
    by_site = {site: (name, terms) for name, terms in channels if (site := site_of(name)) and _place(site)}
    if len(by_site) > len(channels) / 2:
        return [by_site[site] for site in _spread_out(list(by_site), set(), _MOST_CHANNELS)]
    return [channels[at] for at in np.linspace(0, len(channels) - 1, _MOST_CHANNELS).round().astype(int)]


def _spread_out(sites: list[Site], covered: set[str], most: int) -> list[Site]:
    """Keep the `most` sites, in their order. Each that is chosen lies furthest from all that is covered by then."""
    if len(sites) <= most:
        return sites
    taken = [POSITIONS[name] for name in covered & POSITIONS.keys()]
    chosen = list[Site]()
    places = {site: _place(site) or (0.0, 0.0) for site in sites}
    while len(chosen) < most:
        best = max(places, key=lambda site: min((math.dist(places[site], other) for other in taken), default=0))
        taken.append(places.pop(best))
        chosen.append(best)
    return [site for site in sites if site in chosen]


def _place(site: Site) -> tuple[float, float] | None:
    """The point midway between a site's electrodes."""
    known = [POSITIONS[name] for name in site if name in POSITIONS]
    if not known:
        return None
    across, along = zip(*known)
    return sum(across) / len(known), sum(along) / len(known)


def _with_nearest(electrode: str, placed: set[str], sites: dict[int, Site]) -> tuple[Site, Terms] | None:
    """Pair an electrode with the nearest that it can be derived against, and name the more frontal one first."""
    for other in sorted(placed - {electrode}, key=lambda e: (math.dist(POSITIONS[e], POSITIONS[electrode]), e)):
        pair = Site(*sorted((electrode, other), key=list(POSITIONS).index))
        if terms := _derive(pair, sites):
            return pair, terms
    return None


def _average(recording: OpenRecording, sites: dict[int, Site]) -> list[tuple[str, Terms]]:
    """Solve for the electrodes' potentials. Those that no channel connects cannot share one average."""
    wanted = [(site_of(name) or Site()).electrode for name in AVERAGE]
    used = {site: index for index, site in reversed(sites.items()) if site.electrode and set(site) & set(wanted)}
    electrodes = sorted({*wanted, *(electrode for site in used for electrode in site)})
    incidence = np.zeros((len(used), len(electrodes)))  # a channel is its electrode less its reference
    for row, site in zip(incidence, used):
        row[electrodes.index(site.electrode)] += 1
        row[electrodes.index(site.reference)] -= 1
    inverse = np.linalg.pinv(incidence)
    rows = [electrodes.index(electrode) for electrode in wanted]
    potentials = inverse[rows]

    # What the channels cannot see is a constant over each connected group.
    unseen = np.eye(len(electrodes)) - inverse @ incidence
    connected = unseen[np.ix_(rows, rows)] > 1e-6
    group_means = connected / connected.sum(axis=1, keepdims=True) @ potentials
    groups = {row.tobytes() for row in connected if row.sum() > 1}
    if len(groups) > 1:
        warn_about(
            recording.path, f"its electrodes form {len(groups)} unconnected groups, so each has its own average."
        )

    def terms(weights: Array) -> Terms:
        return {index: float(weight) for index, weight in zip(used.values(), weights) if abs(weight) > 1e-9}

    return list(zip(AVERAGE, map(terms, potentials - group_means)))

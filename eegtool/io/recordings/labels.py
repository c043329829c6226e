"""What channels' labels say about where they were recorded."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

# The 10-10 system, front to back. Position in a row is given by the number: odd to the left, even to the right.
_ROWS = {"Fp": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0, "CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4}
_NUMBERS = {"Fp": "z 1 2", "O": "z 1 2 9 10", **dict.fromkeys(("FT", "T", "TP"), "7 8 9 10")}
_NUMBERS |= dict.fromkeys(("FC", "C", "CP"), "z 1 2 3 4 5 6")


def _position(row: str, number: str) -> tuple[float, float]:
    steps = 0
    if number != "z":
        is_left = int(number) % 2 == 1
        from_midline = (int(number) + 1) // 2
        steps = -from_midline if is_left else from_midline
    depth = _ROWS[row]
    return steps * (1.25 if abs(depth) == 4 else 1 - (depth / 4.6) ** 2), depth


POSITIONS = {
    row + number: _position(row, number)
    for row in _ROWS
    for number in _NUMBERS.get(row, "z 1 2 3 4 5 6 7 8 9 10").split()
} | {"T1": (-5, 1.3), "T2": (5, 1.3), "Sp1": (-5.5, 1.5), "Sp2": (5.5, 1.5), "Iz": (0, -5), "Nz": (0, 5)}
"""A rough flat map of the scalp (left to right, back to front), enough to tell neighbours."""

EARS = ("A1", "A2", "M1", "M2")
_ELECTRODES = {name.upper(): name for name in (*POSITIONS, *EARS)}
_ELECTRODES |= {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1", "02": "O2"}  # CHB-MIT has the zeros
_ELECTRODE = "|".join(sorted(_ELECTRODES, key=len, reverse=True))
_LABEL = re.compile(rf"({_ELECTRODE})(?:[-:/_ .]*\(?([A-Z][\w+&/]*|0[12])\)?)?(?:[-_ ]+\d{{1,2}})?")
_PREFIX = re.compile(r"(EEG|POL|RAW)[-_ :.]*")
_REFERENCE = re.compile(r"REF\d?|[LR]E|LM|AVG?|AVE|AVERAGE|AR|AA|CAR|CS2|G\d\d?|GND|COM|CMS|ORG|A12|[AM]1[+&/]?[AM]2")
_UNPLACED = re.compile(
    r"EEG[-_ ]?(CH|CHANNEL)?[-_ ]?\d{0,3}|EXG CHANNEL \d+|"
    r"EEG ?\(SEC\)|(BTE(LEFT|RIGHT)|CROSSTOP|CROSSSTOP)( SD)?"
)
_OTHER_SIGNALS = {
    "ECG": "E[CK]G",
    "EMG": r"EMG|CHIN|DELT|\bLEG",
    "EOG": r"EOG|\b[LR]OC\b|\bPG[12]\b",
    "RESP": r"RESP|FLOW|THOR|\bABD|CHEST",
    "PPG": "PPG|PLETH",
    "TEMP": r"\bTEMP\b",
    "TRIG": r"TRIG|STATUS|\bSTI|\bEVENT|\bMARK",
    "AUDIO": r"AUDIO|\bMIC\b",
}
_CONTACT = re.compile(r"([A-Z]{1,6}'?) ?0?(\d{1,3})(?![0-9]).*")
_NOT_BANKS = re.compile(r"X|DC|E|EEG|CH|CHAN|AUX|EXG|BP|BN|IN|EMG|ECG|EKG|EOG|RESP|STI|MISC|DIN|ERG|GSR")
"""Amplifiers' numbered inputs."""
_SHORTEST_BANK, MANY_CONTACTS, _DENSE_CAP = 4, 16, 32
_SHORTEST_BIOSEMI_BANK = 8
"""The bank that shows a BioSemi cap. That counts A1, A2 and on, then B1, so every label of one letter is a contact."""


class Site(NamedTuple):
    """The place of an EEG channel: `electrode` minus `reference`. An empty electrode is EEG from an unknown place."""

    electrode: str = ""
    reference: str = "REF"

    @property
    def bipolar(self) -> bool:
        return self.reference in POSITIONS

    def __str__(self) -> str:
        return self.electrode if self.reference == "REF" else f"{self.electrode}-{self.reference}"


@lru_cache(4096)
def site_of(label: str) -> Site | None:
    """The site of a scalp EEG channel, or None for any other.

    An `EEG` prefix proves nothing: TUH has `EEG EKG1-REF`.
    """
    site = _site_with_any_reference(label)
    if site is None:
        return Site() if _UNPLACED.fullmatch(label.upper().strip(" .")) else None
    return site if site.reference in _ELECTRODES.values() or _REFERENCE.fullmatch(site.reference) else None


@lru_cache(4096)
def _site_with_any_reference(label: str) -> Site | None:
    """Parse a label, taking whatever follows the electrode's name for its reference."""
    match = _LABEL.fullmatch(bare_label(label))
    if match is None or (match[1] in ("01", "02") and not match[2]):
        return None
    other = "REF" if match[2] in (None, "EEG") else match[2]
    return Site(_ELECTRODES[match[1]], _ELECTRODES.get(other, other))


def side_of(label: str) -> str | None:
    """Give a channel's side, `left` or `right`. None on the midline, across it, or at an unknown place."""
    sides = {POSITIONS[name][0] > 0 for name in site_of(label) or () if POSITIONS.get(name, (0,))[0]}
    if len(sides) != 1:
        return None
    return "right" if sides.pop() else "left"


def bare_label(label: str) -> str:
    """Give a label in capitals, without a prefix such as `EEG`."""
    text = label.upper().strip(" .")
    prefix = _PREFIX.match(text)
    return text[prefix.end() :] if prefix else text


def type_by_label(label: str) -> str:
    """Give BIDS's type for a channel that is not used as EEG, and whose file states none."""
    return next((type for type, pattern in _OTHER_SIGNALS.items() if re.search(pattern, label.upper())), "MISC")


def sites_of(labels: Sequence[str]) -> list[Site | None]:
    """Give each label's site, where the labels together say more than each does alone."""
    sites = _with_shared_reference(labels, [site_of(label) for label in labels])
    numbered = [re.fullmatch(r"E\d+", bare_label(label)) is not None for label in labels]
    if sum(numbered) >= MANY_CONTACTS:  # a geodesic net; two or four are a sleep study's eyes
        return [Site() if is_numbered else site for site, is_numbered in zip(sites, numbered)]
    return sites


def _with_shared_reference(labels: Sequence[str], sites: list[Site | None]) -> list[Site | None]:
    """Take a suffix that several electrodes share for their reference, unless they are there without it too."""
    known = {site.electrode for site in sites if site}
    by_suffix: dict[str, dict[int, Site]] = defaultdict(dict)
    for at, label in enumerate(labels):
        if sites[at] is None and (site := _site_with_any_reference(label)) and site.electrode not in known:
            by_suffix[site.reference][at] = site
    commonest = max(by_suffix.values(), key=len, default={})
    return [commonest.get(at, site) for at, site in enumerate(sites)] if len(commonest) > 1 else sites


def numbered_contacts(labels: Sequence[str], sites: list[Site | None]) -> set[int]:
    """Find the contacts that dense caps, grids, strips and depth electrodes count in banks. Their F3 is no scalp's."""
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
    """Say whether these are a 10-10 cap's sites. F1 to F8 looks like a bank, but a cap has many more, and a midline."""
    placed = [site.electrode for site in sites if site and site.electrode]
    has_landmarks = any(name.endswith("z") or name.startswith("Fp") for name in placed)
    return has_landmarks and (contacts < MANY_CONTACTS or len(placed) >= _DENSE_CAP)

"""The montages that a reader chooses from: the standard ones, and a lab's own from a text file."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from eegtool._errors import EegtoolError, UnsuitableError, UsageError, collect_warnings, describe, listing
from eegtool.io.recordings.labels import POSITIONS, Site, bare_label, side_of, site_of
from eegtool.io.recordings.recording import OpenRecording
from eegtool.io.tables import read_lines
from eegtool.signal.montage import BANANA, Montage, Terms, choose_montage, terms_for

Chains = Sequence[Sequence[Site]]
"""A montage's channels, in the groups that are drawn a little apart."""
OwnMontages = Mapping[str, Chains]
"""A lab's own montages, by name."""
_BUILT_IN = (
    "double banana",
    "bipolar",
    "all electrodes",
    "transverse",
    "average",
    "as recorded",
    "ear reference",
    "Cz reference",
)
_AVERAGE = "AVG"
"""The reference of a site that is taken against the average."""
_FEWEST_ROWS = 3
_OLDER_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
_REFERENTIAL = ("Fp1 F7 T7 P7 O1", "F3 C3 P3", "Fz Cz Pz", "F4 C4 P4", "Fp2 F8 T8 P8 O2")
_EARS = {"left": ("A1", "M1"), "right": ("A2", "M2")}

_MOST_MONTAGES, _MOST_ROWS = 100, 256
_HEADING = re.compile(r"\[(.*)\]")
_DASH = re.compile(r"\s*[-\u2010-\u2015]\s*")
_SEPARATORS = ' \t,;|"'


@dataclass(frozen=True)
class Row:
    name: str
    """The channel's name, as the recording spells its electrodes."""
    key: str
    """The same name, as a model spells it."""
    side: str | None
    terms: tuple[tuple[int, float], ...]
    """The recording's channels in it, each with its weight."""
    starts_chain: bool = False


@dataclass(frozen=True)
class DisplayMontage:
    """A montage as it is offered to the reader."""

    name: str
    rows: tuple[Row, ...]
    remark: str = ""

    @property
    def picks(self) -> list[int]:
        return sorted({pick for row in self.rows for pick, _ in row.terms})


def layouts_of(recording: OpenRecording, own: OwnMontages | None = None) -> list[DisplayMontage]:
    """List the montages that a recording allows, with the usual one first and a lab's own last."""
    spelling = spelling_of(recording)
    bipolar = choose_montage(recording, "bipolar")
    layouts = [_bipolar("double banana" if set(bipolar.names) <= set(BANANA) else "bipolar", bipolar)]
    wider = choose_montage(recording, "bipolar", all_electrodes=True)
    if len(wider.names) > len(bipolar.names):
        layouts.append(_bipolar("all electrodes", wider))
    with suppress(UnsuitableError):
        layouts.append(_bipolar("transverse", choose_montage(recording, "transverse", _FEWEST_ROWS)))
    average = _average(recording)
    if average:
        layouts.append(average)
    layouts = [_spelt(layout, spelling) for layout in layouts]
    layouts.append(DisplayMontage("as recorded", _rows(choose_montage(recording, "recorded"))))
    for name, chains in (("ear reference", _against_ears(recording)), ("Cz reference", _against_cz(recording))):
        layout = _from_chains(name, chains, recording, average)
        if len(layout.rows) >= _FEWEST_ROWS:
            layouts.append(_spelt(layout, spelling))
    labs = [_from_chains(name, chains, recording, average) for name, chains in (own or {}).items()]
    return [*layouts, *(_spelt(layout, spelling) for layout in labs if layout.rows)]


def spelling_of(recording: OpenRecording) -> dict[str, str]:
    """Map the newer names of electrodes, such as T7, to the older ones if the recording uses those."""
    words = {
        word for at in recording.eeg for word in re.findall(r"[A-Z]+\d+", bare_label(recording.channels[at].label))
    }
    is_older = bool(words & set(_OLDER_NAMES.values())) and not words & {"T7", "T8"}
    return _OLDER_NAMES if is_older else {}


def read_montages(path: Path | None) -> OwnMontages:
    try:
        return _read(path) if path else {}
    except (EegtoolError, OSError) as error:
        raise UsageError(f"--montages {describe(error, path)}") from error


def _spelt_text(text: str, spelling: Mapping[str, str]) -> str:
    return re.sub(r"\w+", lambda word: spelling.get(word[0], word[0]), text)


def _spelt(layout: DisplayMontage, spelling: Mapping[str, str]) -> DisplayMontage:
    rows = tuple(replace(row, name=_spelt_text(row.name, spelling)) for row in layout.rows)
    return DisplayMontage(layout.name, rows, _spelt_text(layout.remark, spelling))


def _row(name: str, terms: Terms, starts_chain: bool = False) -> Row:
    site = site_of(name)
    key = str(site) if site and site.electrode else name
    return Row(name, key, side_of(name), tuple(terms.items()), starts_chain)


def _rows(montage: Montage) -> tuple[Row, ...]:
    rows = []
    for name, weights in zip(montage.names, montage.weights.tolist()):
        if terms := {pick: weight for pick, weight in zip(montage.picks, weights) if weight}:
            rows.append(_row(name, terms))
    return tuple(rows)


def _bipolar(name: str, montage: Montage) -> DisplayMontage:
    """Draw a bipolar montage in chains. One ends where a row does not go on from the last one's electrode."""
    rows = []
    last = None
    for row in _rows(montage):
        first, _, second = row.name.partition("-")
        rows.append(replace(row, starts_chain=bool(last and second) and first != last))
        last = second
    return DisplayMontage(name, tuple(rows), _lacking(montage.missing))


def _average(recording: OpenRecording) -> DisplayMontage | None:
    with collect_warnings() as remarks:
        try:
            montage = choose_montage(recording, "average", _FEWEST_ROWS)
        except UnsuitableError:
            return None
    newer = {old: new for new, old in _OLDER_NAMES.items()}
    rows: list[Row] = []
    for row in _rows(montage):
        rows.append(
            replace(row, name=_spelt_text(row.name, newer), starts_chain=bool(rows) and rows[-1].side != row.side)
        )
    said = [remark.removeprefix(f"{recording.path}: ").capitalize() for remark in remarks]
    lacking = _lacking(_spelt_text(name, newer) for name in montage.missing)
    return DisplayMontage("average", tuple(rows), " ".join([*said, lacking]).strip())


def _electrodes(recording: OpenRecording) -> list[list[str]]:
    """Group a recording's scalp electrodes: those of the 10-20 system as usual, and then the others by side."""
    present = {name for at in recording.eeg for name in recording.channels[at].site or () if name in POSITIONS}
    groups = [[name for name in group.split() if name in present] for group in _REFERENTIAL]
    extra = [name for name in POSITIONS if name in present and not any(name in group for group in groups)]
    return groups + [[name for name in extra if side_of(name) == side] for side in ("left", None, "right")]


def _against_cz(recording: OpenRecording) -> Chains:
    return [[Site(name, "Cz") for name in group if name != "Cz"] for group in _electrodes(recording)]


def _against_ears(recording: OpenRecording) -> Chains:
    """Pair each electrode with the ear on its side, and the midline with the left."""

    def site(name: str) -> Site:
        choices = [Site(name, ear) for ear in _EARS[side_of(name) or "left"]]
        return next((each for each in choices if terms_for(recording, each)), choices[0])

    return [[site(name) for name in group] for group in _electrodes(recording)]


def _from_chains(name: str, chains: Chains, recording: OpenRecording, average: DisplayMontage | None) -> DisplayMontage:
    averaged = {row.key: dict(row.terms) for row in average.rows} if average else {}
    rows: list[Row] = []
    missing = []
    for chain in chains:
        before = len(rows)
        for site in chain:
            label = f"{site.electrode}-Avg" if site.reference == _AVERAGE else str(site)
            if terms := averaged.get(str(site)) or terms_for(recording, site):
                rows.append(_row(label, terms, starts_chain=0 < len(rows) == before))
            else:
                missing.append(label)
    return DisplayMontage(name, tuple(rows), _lacking(missing))


def _lacking(names: Iterable[str]) -> str:
    listed = listing(names, 5)
    return f"{listed} cannot be made." if listed else ""


def _read(path: Path) -> OwnMontages:
    montages: dict[str, list[list[Site]]] = {}
    chains = None
    for number, line in read_lines(path):
        where, text = f"{path}, line {number}", line.partition("#")[0].strip(_SEPARATORS)
        if heading := _HEADING.fullmatch(text):
            chains = _add_montage(montages, heading[1].strip(), where)
        elif text:
            if chains is None:
                chains = _add_montage(montages, path.stem, where)
            words = re.findall(f"[^{_SEPARATORS}]+", _DASH.sub("-", text))
            chains.append([_site(word, where) for word in words])
            if sum(map(len, chains)) > _MOST_ROWS:
                raise EegtoolError(f"{where}: a montage may have up to {_MOST_ROWS} channels.")
    if not montages or not all(montages.values()):
        raise EegtoolError(f"{path}: each montage needs a line such as [Temporal], and then channels such as F7-T7.")
    for name, lines in montages.items():
        if all(len(line) == 1 for line in lines):  # one channel a line does not mean a gap after each
            montages[name] = [[site for (site,) in lines]]
    return montages


def _add_montage(montages: dict[str, list[list[Site]]], name: str, where: str) -> list[list[Site]]:
    if not name or name in montages or name in _BUILT_IN:
        raise EegtoolError(f"{where}: the name [{name}] is empty or taken. Choose another.")
    if len(montages) == _MOST_MONTAGES:
        raise EegtoolError(f"{where}: a file may hold up to {_MOST_MONTAGES} montages.")
    return montages.setdefault(name, [])


def _site(word: str, where: str) -> Site:
    site = site_of(word)
    if site is None or not site.electrode or site.electrode == site.reference:
        raise EegtoolError(f"{where}: {word!r} is not a scalp channel such as F7-T7, C3-A2, O1-Avg or Cz.")
    return Site(site.electrode, _AVERAGE) if site.reference in ("AV", "AVE", "_AVERAGE") else site

"""A lab's own montages, from a small text file. docs/review.md describes it."""

import re
from pathlib import Path

from eegtool._errors import EegtoolError, UsageError, describe
from eegtool.io.recordings.labels import Site, site_of
from eegtool.io.tables import read_lines
from eegtool.review.display.montages import AVERAGE, BUILT_IN, OwnMontages

_MOST_MONTAGES, _MOST_ROWS = 100, 256
_HEADING = re.compile(r"\[(.*)\]")
_DASH = re.compile(r"\s*[-\u2010-\u2015]\s*")
_SEPARATORS = ' \t,;|"'


def read_montages(path: Path | None) -> OwnMontages:
    try:
        return _read(path) if path else {}
    except (EegtoolError, OSError) as error:
        raise UsageError(f"--montages {describe(error, path)}") from error


def _read(path: Path) -> OwnMontages:
    montages: dict[str, list[list[Site]]] = {}
    chains = None
    for number, line in read_lines(path):
        where, text = f"{path}, line {number}", line.partition("#")[0].strip(_SEPARATORS)
        if heading := _HEADING.fullmatch(text):
            chains = _begun(montages, heading[1].strip(), where)
        elif text:
            if chains is None:
                chains = _begun(montages, path.stem, where)
            words = re.findall(f"[^{_SEPARATORS}]+", _DASH.sub("-", text))
            chains.append([_site(word, where) for word in words])
            if sum(map(len, chains)) > _MOST_ROWS:
                raise EegtoolError(f"{where}: a montage may have up to {_MOST_ROWS} channels.")
    if not montages or not all(montages.values()):
        raise EegtoolError(f"{path}: each montage needs a line such as [Temporal], and then channels such as F7-T7.")
    return {name: _grouped(chains) for name, chains in montages.items()}


def _begun(montages: dict[str, list[list[Site]]], name: str, where: str) -> list[list[Site]]:
    if not name or name in montages or name in BUILT_IN:
        raise EegtoolError(f"{where}: the name [{name}] is empty or taken. Choose another.")
    if len(montages) == _MOST_MONTAGES:
        raise EegtoolError(f"{where}: a file may hold up to {_MOST_MONTAGES} montages.")
    return montages.setdefault(name, [])


def _site(word: str, where: str) -> Site:
    site = site_of(word)
    if site is None or not site.electrode or site.electrode == site.reference:
        raise EegtoolError(f"{where}: {word!r} is not a scalp channel such as F7-T7, C3-A2, O1-Avg or Cz.")
    return Site(site.electrode, AVERAGE) if site.reference in ("AV", "AVE", "AVERAGE") else site


def _grouped(lines: list[list[Site]]) -> list[list[Site]]:
    """A file with one channel a line does not mean a gap after each."""
    if all(len(line) == 1 for line in lines):
        return [[line[0] for line in lines]]
    return lines

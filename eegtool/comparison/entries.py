"""What is compared: models that are run here, and events that another tool has saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from eegtool._defaults import DEFAULT_MODEL, FLOOR
from eegtool._errors import UsageError
from eegtool.models.choice import Choice
from eegtool.models.detector import has_weights
from eegtool.models.model import is_untrained
from eegtool.models.people import people_seen
from eegtool.models.registry import detectors


@dataclass(frozen=True)
class Entry:
    name: str
    source: Choice | Path
    """A model, or the file or folder of saved events."""
    seen: frozenset[str] | None = None
    """The people that it was trained on. None if that is not known."""


def entries_of(names: Sequence[str], options: Mapping[str, str]) -> list[Entry]:
    """In their order, and then the floor. With no names, the installed models that have weights."""
    names = list(dict.fromkeys(names or _with_weights()))
    entries = [_entry(name, options) for name in names]
    taken = {key for entry in entries if isinstance(entry.source, Choice) for key in entry.source.options}
    if unused := [key for key in options if key not in taken]:
        raise UsageError(f"--set {unused[0]}: no --model here both has that option and needs no training.")
    if FLOOR not in [entry.name for entry in entries]:
        entries.append(_entry(FLOOR, {}))
    return entries


def _with_weights() -> list[str]:
    names = [name for name, kind in detectors().items() if has_weights(kind)]
    return sorted(names, key=lambda name: (name != DEFAULT_MODEL, name))


def _entry(name: str, options: Mapping[str, str]) -> Entry:
    path = Path(name)
    if name not in detectors() and (path.is_dir() or path.suffix.lower() == ".tsv"):
        return Entry(name, path)
    if not is_untrained(name):
        choice = Choice(name)
        return Entry(name, choice, frozenset(people_seen(choice.load())) or None)
    known = Choice(name).load().detector.options
    own = {key: value for key, value in options.items() if key.replace("-", "_") in known}
    choice = Choice(name, options=own)
    choice.load()  # a wrong value shows now
    return Entry(" ".join([name, *(f"{key}={value}" for key, value in own.items())]), choice, frozenset())

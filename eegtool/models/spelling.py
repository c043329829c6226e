"""Find the misspelt names in a plugin, which would otherwise have no effect and give no error.

A plugin may have options and attributes of its own. So a name counts as misspelt only if it is near one that eegtool
reads, and the plugin's source never reads it.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

from eegtool._errors import EegtoolError
from eegtool.events.settings import EventSettings
from eegtool.models.detector import Detector, nearest_name, suggestion
from eegtool.models.recipe import Recipe
from eegtool.signal.needs import Needs

_SETTINGS = {"low", "high", *(item.name for settings in (Needs, Recipe) for item in fields(settings))}
"""The options that take effect by themselves."""
_EVENT_SETTINGS = {item.name for item in fields(EventSettings)}

_KEY = r"""["']([\w-]+)["'] *: *\S"""
_STRING = r"""["']([\w-]+)["'](?! *: *\S)"""
"""A quoted word that is not the key of a dict."""
_READ_OPTION = r"""\boptions(?:\[|\.get\()["']([\w-]+)["']\s*[\]),]"""
_READ_UNNAMED = r"""\*\*[\w.]*options\b|\boptions\.items\(|\boptions(?:\[|\.get\()(?:f["']|[^\])\n]*\+)"""
"""The ways to read options without spelling their names out."""


def check_spelling(kind: type[Detector]) -> None:
    mistakes = list(_misspelt_keys(kind))
    if source := _source_of(kind):
        mistakes += _misspelt_options(kind, source)
        mistakes += _misspelt_attributes(kind, source)
    if mistakes:
        raise EegtoolError(f"{kind.name}, in the plugin {kind.__module__}: {' '.join(mistakes)}")


def _misspelt_keys(kind: type[Detector]) -> Iterator[str]:
    for table, known in (("earlier_defaults", kind._all_defaults()), ("event_choices", _EVENT_SETTINGS)):
        for key in getattr(kind, table):
            if key.replace("-", "_") not in known:
                yield f"Its `{table}` has {key}, and there is no such setting.{suggestion(key, known)}"


def _misspelt_options(kind: type[Detector], source: str) -> Iterator[str]:
    options = kind._all_defaults()
    # Another detector in the same source may have other options.
    declared = {*options, *_SETTINGS, *re.findall(_KEY, source)}
    for name in sorted(set(re.findall(_READ_OPTION, source)) - declared):
        if meant := nearest_name(name, options):
            yield f"It reads the option {name}, which is not in its `defaults`. Did you mean {meant}?"
    if re.search(_READ_UNNAMED, source):
        return
    in_use = {*_SETTINGS, *kind.earlier_defaults, *re.findall(_STRING, source)}
    for name in sorted(options.keys() - in_use):
        meant = nearest_name(name, _SETTINGS | _EVENT_SETTINGS)
        if meant in _EVENT_SETTINGS:
            yield f"Nothing reads its option {name}. To set the events' {meant}, write the method `events`."
        elif meant:
            yield f"Nothing reads its option {name}. Did you mean {meant}?"


def _misspelt_attributes(kind: type[Detector], source: str) -> Iterator[str]:
    own = {name for base in _own_classes(kind) for name in vars(base)}
    inherited = {name for name in vars(Detector) if not name.startswith("_")} - own
    in_use = {*dir(Detector), *re.findall(r"\.(\w+)", source), *re.findall(_STRING, source)}
    for name in sorted(own - in_use):
        if not name.startswith("_") and (meant := nearest_name(name, inherited)):
            yield f"Nothing uses its `{name}`. Did you mean `{meant}`?"


def _own_classes(kind: type[Detector]) -> list[type]:
    return [base for base in kind.__mro__ if base not in Detector.__mro__]


def _source_of(kind: type[Detector]) -> str:
    """The text of the packages that define a detector and its bases. It is empty if any of them has no source."""
    files: set[Path] = set()
    for base in _own_classes(kind):
        top = sys.modules.get(base.__module__.partition(".")[0])
        file = Path(getattr(top, "__file__", None) or "")
        if file.suffix != ".py" or not file.is_file():
            return ""
        if file.name == "__init__.py":
            files.update(file.parent.rglob("*.py"))
        else:  # a plugin may be several modules, side by side
            imported = re.findall(r"(?:from|import) (\w+)", _text_of(file))
            files.update([file], filter(Path.is_file, (file.with_stem(name) for name in imported)))
    return "\n".join(map(_text_of, files))


def _text_of(file: Path) -> str:
    return file.read_text(encoding="utf-8", errors="replace")

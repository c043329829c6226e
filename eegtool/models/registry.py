"""The installed plugins. A broken one is reported and skipped."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import pluggy

from eegtool._errors import EegtoolError, warn
from eegtool._types import Array, Signal
from eegtool.models.detector import API_VERSION, Detector, suggestion

hookspec = pluggy.HookspecMarker("eegtool")
hookimpl = pluggy.HookimplMarker("eegtool")


@dataclass(frozen=True)
class Enhancer:
    """A cleaning step for `clean --enhance`. The hook `eegtool_enhancer` returns one.

    Parameters
    ----------
    name : str
        For the list of steps in a result's sidecar.
    enhance : callable
        It is given (channel, sample) microvolts, flags of that shape for the missing samples, and the rate in
        Hz. It returns the repaired signal.
    reach : float
        The seconds of signal that it needs on either side.
    longest_gap : float
        The longest dropout that it can fill, in seconds. Longer ones are left as they are.

    Examples
    --------
    >>> zeros = Enhancer("zeros", lambda signal, missing, rate: signal * ~missing, reach=0, longest_gap=0.1)
    >>> zeros.enhance(np.ones((1, 3)), np.array([[False, True, False]]), 256)
    array([[1., 0., 1.]])
    """

    name: str
    enhance: Callable[[Signal, Array, float], Signal]
    reach: float
    longest_gap: float


class Hooks:
    @hookspec
    def eegtool_detectors(self) -> Iterable[type[Detector]]:
        """Return the plugin's `Detector` classes."""
        return ()

    @hookspec
    def eegtool_enhancer(self) -> Enhancer | None:
        """Return a cleaning step for `clean --enhance`."""


@dataclass
class _Installed:
    manager: pluggy.PluginManager
    detectors: dict[str, type[Detector]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


@cache
def _installed() -> _Installed:
    installed = _Installed(pluggy.PluginManager("eegtool"))
    installed.manager.add_hookspecs(Hooks)
    # Ours come first, so that no other package can take their names.
    for entry in sorted(
        entry_points(group="eegtool"), key=lambda e: (getattr(e.dist, "name", "") != "eegtool", e.name)
    ):
        name = f"{entry.name} ({entry.value})"
        try:
            installed.manager.register(entry.load(), name)
        except (Exception, SystemExit) as error:
            installed.manager.unregister(name=name)
            installed.problems.append(_broken(entry.name, error))
        else:
            installed.problems += _unused_hooks(installed.manager, name)
    for plugin, detectors in _results(installed, "eegtool_detectors", lambda found: list(map(_checked, found))):
        for detector in detectors:
            if installed.detectors.setdefault(detector.name, detector) is not detector:
                installed.problems.append(
                    f"The model {detector.name} of plugin {plugin} is skipped: its name is taken."
                )
    return installed


def _unused_hooks(manager: pluggy.PluginManager, name: str) -> Iterator[str]:
    """Describe a plugin's hooks that are misspelt or lack `@hookimpl`. pluggy takes both in silence."""
    plugin = manager.get_plugin(name)
    hooks = [hook for hook in vars(Hooks) if hook.startswith("eegtool_")]
    for function in dir(plugin):
        marks = manager.parse_hookimpl_opts(plugin, function)
        if function in hooks and marks is None:
            yield f"The function {function} of plugin {name} is skipped: it lacks @hookimpl."
        elif function not in hooks and marks and not marks["optionalhook"]:
            yield f"The function {function} of plugin {name} is skipped: it is no hook.{suggestion(function, hooks)}"


def _results(installed: _Installed, hook: str, check: Callable[[Any], Any]) -> Iterator[tuple[str, Any]]:
    """Each plugin's answer. pluggy's own call would lose them all to one exception."""
    for implementation in getattr(installed.manager.hook, hook).get_hookimpls():
        try:
            yield implementation.plugin_name, check(implementation.function())
        except Exception as error:
            installed.problems.append(_broken(f"{implementation.plugin_name}, in {hook},", error))


def _broken(plugin: str, error: BaseException) -> str:
    return f"The plugin {plugin} is broken and is skipped: {type(error).__name__}: {error}"


def _checked(detector: Any) -> type[Detector]:
    if not (isinstance(detector, type) and issubclass(detector, Detector) and hasattr(detector, "name")):
        raise TypeError(f"{detector!r} is not a Detector class with a name")
    if detector.api > API_VERSION:
        raise TypeError(f"{detector.name} needs plugin API {detector.api}, and this eegtool has {API_VERSION}")
    return detector


def detectors() -> dict[str, type[Detector]]:
    for problem in _installed().problems:
        warn(problem)
    return _installed().detectors


@cache
def enhancer() -> Enhancer:
    found = [step for _, step in _results(_installed(), "eegtool_enhancer", lambda step: step) if step is not None]
    if not found:
        raise EegtoolError(" ".join(["--enhance: no installed plugin offers an enhancer.", *_installed().problems]))
    return found[0]

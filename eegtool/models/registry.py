"""The installed plugins. A broken one is reported and skipped."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import pluggy

from eegtool._errors import EegtoolError, warn
from eegtool._termination import Terminated
from eegtool._types import Array, Signal
from eegtool.models.detector import API_VERSION, Detector, suggestion

_hookspec = pluggy.HookspecMarker("eegtool")
hookimpl = pluggy.HookimplMarker("eegtool")
_problems: list[str] = []
"""The faults that have been found in the plugins."""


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
    @_hookspec
    def eegtool_detectors(self) -> Iterable[type[Detector]]:
        """Return the plugin's `Detector` classes."""
        return ()

    @_hookspec
    def eegtool_enhancer(self) -> Enhancer | None:
        """Return a cleaning step for `clean --enhance`."""


def detectors() -> dict[str, type[Detector]]:
    found = _detectors()
    for problem in _problems:
        warn(problem)
    return found


@cache
def enhancer() -> Enhancer:
    found = [step for _, step in _results("eegtool_enhancer", lambda step: step) if step is not None]
    if not found:
        _detectors()  # so that every problem is known
        raise EegtoolError(" ".join(["--enhance: no installed plugin offers an enhancer.", *_problems]))
    return found[0]


@cache
def _detectors() -> dict[str, type[Detector]]:
    found: dict[str, type[Detector]] = {}
    for plugin, kinds in _results("eegtool_detectors", lambda given: list(map(_checked, given))):
        for kind in kinds:
            if found.setdefault(kind.name, kind) is not kind:
                _problems.append(f"The model {kind.name} of plugin {plugin} is skipped: its name is taken.")
    return found


@cache
def _plugins() -> pluggy.PluginManager:
    manager = pluggy.PluginManager("eegtool")
    manager.add_hookspecs(Hooks)
    # Ours come first, so that no other package can take their names.
    entries = sorted(entry_points(group="eegtool"), key=lambda e: (getattr(e.dist, "name", "") != "eegtool", e.name))
    for entry in entries:
        name = f"{entry.name} ({entry.value})"
        try:
            manager.register(entry.load(), name)
        except Terminated:
            raise
        except (Exception, SystemExit) as error:
            manager.unregister(name=name)
            _problems.append(_broken(entry.name, error))
        else:
            _problems.extend(_unused_hooks(manager, name))
    return manager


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


def _results(hook: str, check: Callable[[Any], Any]) -> Iterator[tuple[str, Any]]:
    """Call a hook in each plugin, and check its answer. pluggy's own call would lose them all to one exception."""
    for implementation in getattr(_plugins().hook, hook).get_hookimpls():
        try:
            yield implementation.plugin_name, check(implementation.function())
        except Exception as error:
            _problems.append(_broken(f"{implementation.plugin_name}, in {hook},", error))


def _broken(plugin: str, error: BaseException) -> str:
    return f"The plugin {plugin} is broken and is skipped: {type(error).__name__}: {error}"


def _checked(detector: Any) -> type[Detector]:
    if not (isinstance(detector, type) and issubclass(detector, Detector) and hasattr(detector, "name")):
        raise TypeError(f"{detector!r} is not a Detector class with a name")
    if detector.api > API_VERSION:
        raise TypeError(f"{detector.name} needs plugin API {detector.api}, and this eegtool has {API_VERSION}")
    return detector

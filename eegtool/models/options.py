"""A model's options, as `--set KEY=VALUE` gives them."""

import math
from collections.abc import Mapping
from typing import Any

from eegtool._errors import UsageError

_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


def resolve(model: str, defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults with the given values over them, each converted to its default's type.

    A default that is a tuple of strings is a choice, whose first entry applies.
    """
    options = {key: value[0] if isinstance(value, tuple) else value for key, value in defaults.items()}
    for name, value in given.items():
        key = name.replace("-", "_")
        if key not in defaults:
            raise UsageError(f"--set {name}: {model} has no such option. It has {', '.join(sorted(defaults))}.")
        try:
            options[key] = _converted(str(value), defaults[key])
        except (KeyError, ValueError):
            raise UsageError(f"--set {name}={value}: it must be {_kind(defaults[key])}.") from None
    return options


def _converted(text: str, default: Any) -> Any:
    if isinstance(default, tuple):
        return default[default.index(text)]
    if isinstance(default, bool):
        return _FLAGS[text.lower()]
    value = type(default)(text)
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(text)
    return value


def _kind(default: Any) -> str:
    if isinstance(default, tuple):
        return f"one of {', '.join(default)}"
    return {bool: "true or false", int: "a whole number"}.get(type(default), "a number")

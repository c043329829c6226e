"""Explain a detector's options, each in a sentence."""

import re
from typing import Any

from eegtool.models.detector import Detector
from eegtool.models.recipe import Recipe
from eegtool.signal.needs import Needs

_SHARED = {
    "low": "The lower edge of the band-pass, in Hz.",
    "high": "Its upper edge, in Hz, or 0 for none.",
    "step": "The seconds from one window to the next, or 0 for the window's length.",
    "montage": "The channels: `bipolar` is as many pairs as the recording allows, and `recorded` is its own.",
    "before": "The earlier windows that a score needs.",
    "after": "The later windows that a score needs.",
    "learning_rate": "The optimiser's learning rate.",
    "standard_background": "Whether each frequency is scaled by the recording's own background.",
    "varied": "Whether training clips get other amplifiers, fewer channels, artefacts and interference.",
    "large_seizures": "The share of the seizure-free training clips that get a large synthetic seizure.",
}
"""Where the documentation of `Needs` and `Recipe` has none, or one that does not stand by itself."""


def described_options(kind: type[Detector]) -> list[dict[str, Any]]:
    """Give each option's name, default, choices and meaning."""
    meanings = {**_documented(Needs), **_documented(Recipe), **_SHARED, **kind.option_help}
    described = []
    for name, default in kind._all_defaults().items():
        choices = list(default) if isinstance(default, tuple) else None
        value = choices[0] if choices else default
        described.append({"name": name, "default": value, "choices": choices, "help": meanings.get(name, "")})
    return described


def _documented(settings: type) -> dict[str, str]:
    """Take each field's meaning from the `Parameters` in a class's docstring."""
    entries = re.findall(r"^( *)(\w+) : .*\n((?:\1 +\S.*\n)+)", settings.__doc__ or "", re.MULTILINE)
    return {name: " ".join(text.split()) for _, name, text in entries}

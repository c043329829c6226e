"""Find epileptic seizures in EEG.

The names here and those in `eegtool.plugin` are the public API. Every other module is private.
"""

from typing import TYPE_CHECKING, Any

from eegtool._errors import EegtoolError, EegtoolWarning
from eegtool._version import __version__

if TYPE_CHECKING:
    from eegtool._api import Detection, Event, Recording, Scores, detect, evaluate, pack, read, train

__all__ = [
    "Detection",
    "EegtoolError",
    "EegtoolWarning",
    "Event",
    "Recording",
    "Scores",
    "__version__",
    "detect",
    "evaluate",
    "pack",
    "read",
    "train",
]


def __getattr__(name: str) -> Any:
    """The API waits until it is asked for, so that the command line starts without NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from eegtool import _api

    return getattr(_api, name)


def __dir__() -> list[str]:
    return __all__

"""Find epileptic seizures in EEG.

The names here and those in `eegtool.plugin` are the public API. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eegtool._errors import EegtoolError, EegtoolWarning
from eegtool._version import __version__

if TYPE_CHECKING:
    from eegtool._types import Event, Scores
    from eegtool.api.candidates import candidates
    from eegtool.api.clean import clean
    from eegtool.api.detect import detect
    from eegtool.api.evaluate import compare, evaluate
    from eegtool.api.explain import explain
    from eegtool.api.features import compute_features, compute_graph
    from eegtool.api.reading import Recording, read, read_stays
    from eegtool.api.reproduce import reproduce
    from eegtool.api.results import load_result, seizures, summary
    from eegtool.api.studies import crossval, load_study
    from eegtool.api.train import pack, train
    from eegtool.results.detection import Detection
    from eegtool.stays.stay import Stay

__all__ = [
    "Detection",
    "EegtoolError",
    "EegtoolWarning",
    "Event",
    "Recording",
    "Scores",
    "Stay",
    "__version__",
    "candidates",
    "clean",
    "compare",
    "compute_features",
    "compute_graph",
    "crossval",
    "detect",
    "evaluate",
    "explain",
    "load_result",
    "load_study",
    "pack",
    "read",
    "read_stays",
    "reproduce",
    "seizures",
    "summary",
    "train",
]
_HOMES = {
    "_types": ("Event", "Scores"),
    "api.candidates": ("candidates",),
    "api.clean": ("clean",),
    "api.detect": ("detect",),
    "api.evaluate": ("compare", "evaluate"),
    "api.explain": ("explain",),
    "api.features": ("compute_features", "compute_graph"),
    "api.reading": ("Recording", "read", "read_stays"),
    "api.reproduce": ("reproduce",),
    "api.results": ("load_result", "seizures", "summary"),
    "api.studies": ("crossval", "load_study"),
    "api.train": ("pack", "train"),
    "results.detection": ("Detection",),
    "stays.stay": ("Stay",),
}


def __getattr__(name: str) -> Any:
    """Import each name when it is first asked for, so that the command line starts without NumPy."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

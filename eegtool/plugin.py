"""All that a model plugin may import. Importing it does not import torch.

A plugin is a module in the entry-point group `eegtool`. The manual's page on bringing a detector builds one from
nothing, with these names.

- `Detector` is the class to derive from.
- `Needs` says how its windows are made, and `Windows` holds them.
- `hookimpl` marks the module's function `eegtool_detectors`, which returns its `Detector` classes.
- `check_detector` tests it.

**For later.** The other classes and functions serve to explain scores, to change the training, to compute features, and
to offer a step to `clean` through the hook `eegtool_enhancer`. Beside them, this module has these names.

- `API_VERSION` is the version of this API.
- `BANANA` names the 18 channels of the double banana, in the order of that montage's slots.
- `LONG_RECORDING_OPTIONS` is for a detector's `defaults`. It has the options that train it for long recordings of other
  people, all turned off.
- `Array` is the type of a NumPy array, and `Arrays` that of a dict of them by name.
- `EegtoolError` is what a plugin raises to give its user a plain message.
"""

import importlib
from typing import TYPE_CHECKING, Any

from eegtool._errors import EegtoolError
from eegtool._types import Array, Arrays
from eegtool.events.settings import EventSettings
from eegtool.features.connectivity import connectivity, strongest_edges
from eegtool.features.spectrum import log_spectrum, spectral_contrast
from eegtool.features.wavelet import wavelet_features
from eegtool.kernels.rk4 import integrate
from eegtool.models.detector import API_VERSION, Detector, Explanation
from eegtool.models.model import runtime_of
from eegtool.models.recipe import LONG_RECORDING_OPTIONS, Batch, Clips, Recipe, Trainer
from eegtool.models.registry import Enhancer, hookimpl
from eegtool.models.runtime import Runtime
from eegtool.signal.background import Background
from eegtool.signal.montage import BANANA
from eegtool.signal.needs import Needs
from eegtool.signal.outliers import without_outliers
from eegtool.signal.windows import Windows

if TYPE_CHECKING:
    from eegtool._conformance import check_detector
    from eegtool.training.augmentation import vary
    from eegtool.training.ode import TanhOde

__all__ = [
    "API_VERSION",
    "BANANA",
    "LONG_RECORDING_OPTIONS",
    "Array",
    "Arrays",
    "Background",
    "Batch",
    "Clips",
    "Detector",
    "EegtoolError",
    "Enhancer",
    "EventSettings",
    "Explanation",
    "Needs",
    "Recipe",
    "Runtime",
    "TanhOde",
    "Trainer",
    "Windows",
    "check_detector",
    "connectivity",
    "hookimpl",
    "integrate",
    "log_spectrum",
    "runtime_of",
    "spectral_contrast",
    "strongest_edges",
    "vary",
    "wavelet_features",
    "without_outliers",
]

# These import torch or SciPy, and so wait until they are asked for.
_LAZY = {
    "TanhOde": "eegtool.training.ode",
    "check_detector": "eegtool._conformance",
    "vary": "eegtool.training.augmentation",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name]), name)

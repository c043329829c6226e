import json
from typing import Any

from eegtool._defaults import DEFAULT_MODEL
from eegtool.cli import _options as o
from eegtool.cli import _terminal


def models(as_json: o.Json = False) -> None:
    """List the installed models.

    With --json, also each one's options for --set.
    """
    from eegtool.models.detector import has_weights, needs_no_training, resolve
    from eegtool.models.registry import detectors

    listed = [
        {
            "name": name,
            "weights": has_weights(detector),
            "needs_training": not needs_no_training(detector),
            "default": name == DEFAULT_MODEL,
            "summary": detector.summary,
            "options": resolve(name, detector._all_defaults(), {}),
        }
        for name, detector in detectors().items()
    ]
    listed.sort(key=lambda model: (not model["default"], not model["weights"], model["needs_training"], model["name"]))
    if as_json:
        _terminal.result(json.dumps(listed, indent=1))
    else:
        rows = [(str(model["name"]), _weights(model), str(model["summary"])) for model in listed]
        _terminal.table(("name", "weights", "summary"), rows, left=3)


def _weights(model: dict[str, Any]) -> str:
    if not model["needs_training"]:
        return "not needed"
    return "yes" if model["weights"] else "no"

import json
import textwrap
from typing import Annotated, Any

from typer import Argument

from eegtool._defaults import DEFAULT_MODEL
from eegtool.cli import _options as o
from eegtool.cli import _terminal


def models(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="A model whose options to explain.")] = None,
    as_json: o.Json = False,
) -> None:
    """List the installed models, or explain one's options for --set.

    With --json, the list has each one's options too.
    """
    if name is None:
        _list(as_json)
    else:
        _explain(name, as_json)


def _explain(name: str, as_json: bool) -> None:
    from eegtool.models.model import detector_named
    from eegtool.models.options import described_options

    kind = detector_named(name)
    options = described_options(kind)
    if as_json:
        _terminal.result(json.dumps({"name": name, "summary": kind.summary, "options": options}, indent=1))
        return
    _terminal.result(
        f"{name}: {kind.summary}\n\nThese are the defaults of a new model. Shipped weights may have others."
    )
    for option in options:
        default = json.dumps(option["default"]).strip('"')
        choices = f" (or {', '.join(option['choices'][1:])})" if option["choices"] else ""
        meaning = textwrap.fill(option["help"], 100, initial_indent="    ", subsequent_indent="    ")
        _terminal.result(f"\n{option['name']}={default}{choices}\n{meaning}".rstrip())


def _list(as_json: bool) -> None:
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

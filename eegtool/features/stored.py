"""Results of the `features` and `graph` stages that training can use instead of computing them again."""

import json
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._types import Array
from eegtool.io.inputs import Input
from eegtool.io.results.sidecar import read_sidecar
from eegtool.signal.needs import Needs
from eegtool.signal.windows import Windows


def key_of(stage: str, **settings: Any) -> str:
    return json.dumps([stage, settings], sort_keys=True)


def input_of(needs: Needs) -> dict[str, Any]:
    """The fields of `needs` that shape a window's signal, as they are recorded with a result."""
    return json.loads(json.dumps(asdict(replace(needs, min_channels=1, step=None, before=0, after=0))))


def stored_results(item: Input, needs: Needs) -> dict[str, tuple[Path, str]]:
    """Find the results that an input was piped through and that fit the model: each one's file and array, by key."""
    found = {}
    for path in item.via:
        record = read_sidecar(path) if path.suffix == ".npz" else None
        if record is None or record.details.get("input") != input_of(needs) or not record.checksum_matches(path):
            continue
        if record.key["inputs"] == item.identities() and record.read == json.loads(json.dumps(item.options.given())):
            found[record.details["key"]] = path, record.details["array"]
    return found


def reusing(windows: Windows, key: str, compute: Callable[[Windows], Array]) -> Array:
    """Take the windows' results that are stored under `key`, and compute the rest."""
    if key not in windows._stored:
        return compute(windows)
    values = windows._stored[key].copy()
    absent = np.isnan(values.reshape(len(values), -1)[:, 0])
    if absent.any():
        values[absent] = compute(windows._part(absent))
    return values

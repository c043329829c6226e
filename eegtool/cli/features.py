from enum import StrEnum
from functools import partial
from typing import Annotated

from typer import Option

from eegtool.cli import _options as o


class TableFormat(StrEnum):
    npz = "npz"
    tsv = "tsv"


class Extra(StrEnum):
    line_length = "line-length"
    band_power = "band-power"
    hjorth = "hjorth"


def features(
    output: o.Folder,
    inputs: o.Inputs = None,
    window: o.Window = None,
    format: Annotated[TableFormat, Option(help="tsv has a row for each window and channel.")] = TableFormat.npz,
    add: Annotated[list[Extra] | None, Option(help="More features. Repeat it for several.")] = None,
    model: o.InputOf = None,
    options: o.Set = None,
    reading: o.Reading = None,
    worklist: o.Workers = None,
) -> None:
    """Compute 24 wavelet features for each window and channel."""
    from eegtool.api.features import features_to_file, needs_of

    needs = needs_of(model, o.pairs("--set", options), window)
    extras = list(dict.fromkeys(map(str, add or ())))
    worklist.read(inputs, reading)
    job = partial(features_to_file, out=output, window=window, needs=needs, extras=extras, format=format.value)
    worklist.finish(worklist.each(job))

from enum import StrEnum
from functools import partial
from typing import Annotated

from typer import Option

from eegtool.cli import _options as o
from eegtool.cli._batch import Run, needs_of, read_options


class Format(StrEnum):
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
    format: Annotated[Format, Option(help="tsv has a row for each window and channel.")] = Format.npz,
    add: Annotated[list[Extra] | None, Option(help="More features. Repeat it for several.")] = None,
    model: o.InputOf = None,
    options: o.Set = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    rename: o.Rename = None,
    channels: o.Channels = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Compute 24 wavelet features for each window and channel."""
    from eegtool.api.features import check_window, features_to_file

    needs = needs_of(model, options)
    extras = list(dict.fromkeys(map(str, add or ())))
    check_window(window, needs)
    run = Run(jobs, scheduler)
    run.gather(inputs, read_options(rate, unit, rename, channels))
    run.each(partial(features_to_file, out=output, window=window, needs=needs, extras=extras, format=format.value))
    run.finish()

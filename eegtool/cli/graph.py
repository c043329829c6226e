from enum import StrEnum
from functools import partial
from typing import Annotated

from typer import Option

from eegtool._errors import UsageError
from eegtool.cli import _options as o
from eegtool.cli._batch import Run, needs_of, read_options


class Measure(StrEnum):
    pli = "pli"
    pearson = "pearson"
    coherence = "coherence"
    ensemble = "ensemble"


def graph(
    output: o.Folder,
    inputs: o.Inputs = None,
    measure: Annotated[Measure, Option(help="ensemble is the mean of the other three.")] = Measure.pli,
    band: o.Band = None,
    window: o.Window = None,
    keep: Annotated[float, Option(metavar="SHARE", help="The share of the edges to keep, strongest first.")] = 0.3,
    model: o.InputOf = None,
    options: o.Set = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    rename: o.Rename = None,
    channels: o.Channels = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Compute a connectivity graph for each window.

    The band is 13 to 50 Hz by default, and for pearson the whole signal.
    """
    from eegtool.api.features import check_window, graph_to_file

    if not 0 < keep <= 1:
        raise UsageError(f"--keep {keep:g}: it must be a share above 0 and at most 1.")
    band = band or (None if measure is Measure.pearson else (13.0, 50.0))
    needs = needs_of(model, options)
    check_window(window, needs)
    run = Run(jobs, scheduler)
    run.gather(inputs, read_options(rate, unit, rename, channels))
    run.each(
        partial(graph_to_file, out=output, window=window, needs=needs, measure=measure.value, band=band, keep=keep)
    )
    run.finish()

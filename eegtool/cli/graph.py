from enum import StrEnum
from functools import partial
from typing import Annotated

from typer import Option

from eegtool.cli import _options as o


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
    reading: o.Reading = None,
    worklist: o.Workers = None,
) -> None:
    """Compute a connectivity graph for each window.

    The band is 13 to 50 Hz by default, and for pearson the whole signal.
    """
    from eegtool.api.features import graph_settings, graph_to_file, needs_of

    graph = graph_settings(measure.value, band, keep)
    needs = needs_of(model, o.pairs("--set", options), window)
    worklist.read(inputs, reading)
    worklist.finish(worklist.each(partial(graph_to_file, out=output, window=window, needs=needs, graph=graph)))

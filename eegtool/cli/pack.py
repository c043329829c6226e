from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eegtool._errors import UsageError
from eegtool.cli import _options as o
from eegtool.cli import _terminal


class NetworkMontage(StrEnum):
    banana = "banana"
    average = "average"
    bipolar = "bipolar"
    recorded = "recorded"


class Normalise(StrEnum):
    none = "none"
    channel = "channel"
    window = "window"


class Gives(StrEnum):
    logit = "logit"
    probability = "probability"


def pack(
    network: Annotated[Path, Argument(metavar="NET.onnx", help="The trained network.")],
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="The model file to write.")],
    rate: Annotated[float, Option(metavar="HZ", help="The sampling rate that it was trained at.")],
    window: Annotated[float, Option(metavar="S", help="The seconds in its window.")],
    montage: Annotated[
        NetworkMontage | None,
        Option(help="Its channels: the 18 of the double banana, SzCORE's 19, or each recording's own."),
    ] = None,
    channels: Annotated[
        list[str] | None, Option(metavar="A,B", help="Its channels in its own order, such as Fp1-F7,F7-T7 or C3,C4.")
    ] = None,
    step: Annotated[
        float | None,
        Option(metavar="S", help="From one window to the next. Overlaps are averaged. [default: a window]"),
    ] = None,
    band: o.Band = None,
    notch: Annotated[str | None, Option(metavar="HZ", help="Mains hum to filter out, such as 50 or 50,60.")] = None,
    unit: Annotated[str, Option("--unit", metavar="UNIT", help="The unit that it takes: nV, uV, mV or V.")] = "uV",
    normalise: Annotated[
        Normalise, Option(help="Z-score each channel of a window, or the window as a whole.")
    ] = Normalise.none,
    changes: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Any other field of Needs, such as causal=true or zscore=300."),
    ] = None,
    input_name: Annotated[str | None, Option(metavar="NAME", help="Its input for the EEG, if it has several.")] = None,
    output_name: Annotated[str | None, Option(metavar="NAME", help="Its output to read, if it has several.")] = None,
    gives: Annotated[Gives | None, Option(help="What that output is. [default: found out]")] = None,
    seizure_class: Annotated[
        int | None, Option(metavar="N", help="Which class is seizure, counted from 0. [default: 1 of two]")
    ] = None,
    over_time: Annotated[
        bool, Option("--over-time", help="Its output has steps in time, though not one for each sample.")
    ] = False,
    trained_on: Annotated[
        list[str] | None, Option(metavar="A,B", help="The subjects that it was trained on, for `compare` to warn of.")
    ] = None,
    events: o.EventChanges = None,
) -> None:
    """Make a model file of a network that was trained elsewhere.

    Describe the windows that it was trained on. The network is tried before the file is written, and the file then
    runs on any install, with no plugin. Events default to a threshold of 0.5, with no smoothing.
    """
    from eegtool.events.settings import EventSettings
    from eegtool.packing.pack import Request, pack_network

    settings = EventSettings().changed(**events)
    needs = {"montage": montage, "rate": rate, "window": window, "step": step, "band": band, "notch": notch}
    others = o.pairs("--set", changes)
    if twice := [name for name in others if needs.get(name) is not None]:
        raise UsageError(f"--set {twice[0]}: --{twice[0]} gives that already.")
    request = Request(
        needs=needs | others,
        channels=o.split_commas(channels),
        unit=unit,
        normalise=normalise.value,
        input_name=input_name,
        output_name=output_name,
        gives=gives and gives.value,
        seizure_class=seizure_class,
        over_time=over_time,
        trained_on=o.split_commas(trained_on),
        events=settings,
    )
    for sentence in pack_network(network, output, request):
        _terminal.note(sentence)
    _terminal.result(str(output))

"""How `pack` has understood a network, in sentences for its author to check."""

from dataclasses import asdict

from eegtool._errors import count
from eegtool._types import Array
from eegtool.events.settings import EventSettings
from eegtool.models.packed import Feeding, Reading, shape_text
from eegtool.packing.network import Network
from eegtool.packing.settings import channel_names
from eegtool.signal.needs import Needs


def of_input(network: Network, needs: Needs, feeding: Feeding, unit: str) -> str:
    channels = ", ".join(channel_names(needs)) or f"the {needs.montage} channels of each recording"
    if feeding.normalise != "none":
        scale = f"z-scored in each {feeding.normalise}"
    elif needs.zscore:
        scale = f"z-scored over {needs.zscore:g} s"
    else:
        scale = f"in {unit}"
    return (
        f"Its input {network.input!r} is {shape_text(feeding.axes)}. It is given {needs.window:g} s at "
        f"{needs.rate:g} Hz, {scale}, of {channels}."
    )


def of_output(output: Array, reading: Reading, needs: Needs) -> str:
    kind = "probability" if reading.probabilities else "logit"
    steps = reading.by_class(output).shape[2]
    each = "window" if steps == 1 else f"of a window's {steps:,} steps"
    classes = ""
    if reading.classes > 1:
        classes = f" Of its {reading.classes} classes, counted from 0, seizure is class {reading.seizure_class}."
    return (
        f"Its output is {shape_text(['batch', *output.shape[1:]])}, read as a {kind} for each {each}.{classes} "
        f"There is a score every {needs.averaged_rows:g} s."
    )


def of_preparation(needs: Needs) -> str:
    filters = [f"a notch at {hz:g} Hz" for hz in needs.notch]
    if needs.band:
        filters.insert(0, f"a Butterworth filter of order {needs.order} from {needs.band[0]:g} to {needs.band[1]:g} Hz")
    filtered = "The signal is not filtered."
    if filters:
        filtered = f"The signal passes {' and '.join(filters)}, {'forwards' if needs.causal else 'both ways'}."
    return (
        f"{filtered} A window starts every {needs.step or needs.window:g} s, and needs "
        f"{count(needs.min_channels, 'usable channel')}."
    )


def of_events(events: EventSettings) -> str:
    usual = asdict(EventSettings())
    chosen = {name: value for name, value in asdict(events).items() if name == "threshold" or value != usual[name]}
    flags = [f"--{name.replace('_', '-')} {value:g}" for name, value in chosen.items()]
    return f"Its events are made with {' '.join(flags)}."

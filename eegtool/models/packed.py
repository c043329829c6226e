"""The detector in a file that `pack` wrote: a network from elsewhere, and the layouts of its input and output."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from eegtool._errors import UnsuitableError
from eegtool._types import Array, Arrays
from eegtool.events.settings import EventSettings
from eegtool.models.detector import Detector
from eegtool.models.runtime import Runtime, logit_of
from eegtool.signal.needs import Needs
from eegtool.signal.windows import Windows

_AXES = ("batch", "neighbour", "channel", "sample")
NORMALISATIONS = ("none", "channel", "window")
LARGEST_BATCH = 1024
_FLATTEST = 1e-12
"""The least standard deviation that is divided by."""
_ROUNDING = 1e-3
"""The most by which a probability may lie outside 0 to 1."""


@dataclass(frozen=True, kw_only=True)
class InputLayout:
    """The way from a window of microvolts to the network's input."""

    name: str
    axes: Sequence[str]
    """The input's axes, each one of `_AXES`, or `1` for an axis of that length."""
    dtype: str = "float32"
    batch: int = 1
    """The windows that it takes at once."""
    microvolts: float = 1.0
    """The microvolts in one of the network's units."""
    normalise: str = "none"

    def __post_init__(self) -> None:
        named = [axis for axis in self.axes if axis != "1"]
        is_sound = (
            set(named) <= set(_AXES)
            and len(set(named)) == len(named)
            and self.dtype in ("float16", "float32", "float64")
            and 1 <= self.batch <= LARGEST_BATCH
            and self.microvolts > 0
            and self.normalise in NORMALISATIONS
        )
        if not is_sound:
            raise ValueError("its description of the network's input is not valid")

    def scaled(self, signal: Array, usable: Array) -> Array:
        """Bring (window, channel, sample) microvolts to the network's unit. What is not usable stays zero."""
        signal = signal / np.float32(self.microvolts)
        if self.normalise == "none":
            return signal
        over = 2 if self.normalise == "channel" else (1, 2)
        masked = np.ma.array(signal, np.float64, mask=np.broadcast_to(~usable[..., None], signal.shape))
        spread = np.ma.maximum(masked.std(axis=over, keepdims=True), _FLATTEST)
        return ((masked - masked.mean(axis=over, keepdims=True)) / spread).filled(0)

    def arranged(self, windows: Array) -> Array:
        """Give (batch, neighbour, channel, sample) data the network's axes. Those that it lacks have a length of 1."""
        present = [_AXES.index(axis) for axis in self.axes if axis != "1"]
        absent = [at for at in range(len(_AXES)) if at not in present]
        shape = [1 if axis == "1" else windows.shape[_AXES.index(axis)] for axis in self.axes]
        return np.ascontiguousarray(windows.transpose(*absent, *present).reshape(shape), self.dtype)


@dataclass(frozen=True, kw_only=True)
class OutputLayout:
    """The way from the network's output to logits."""

    classes: int = 1
    seizure_class: int = 0
    classes_last: bool = False
    """Whether an output over time is (time, class)."""
    probabilities: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.seizure_class < self.classes:
            raise ValueError("its description of the network's output is not valid")

    def by_class(self, output: Array) -> Array:
        """Arrange an output that has a row a window as (window, class, time)."""
        values = output.astype(np.float64)
        if self.classes_last:
            return values.reshape(len(values), -1, self.classes).swapaxes(1, 2)
        return values.reshape(len(values), self.classes, -1)

    def logits(self, output: Array) -> Array:
        """Turn an output into (window, time) logits. A probability outside 0 to 1 becomes NaN."""
        values = self.by_class(output)
        own = values[:, self.seizure_class]
        if self.probabilities:
            return np.where(could_be_probabilities(own), logit_of(own), np.nan)
        if self.classes == 1:
            return own
        return own - np.logaddexp.reduce(np.delete(values, self.seizure_class, axis=1), axis=1)


def could_be_probabilities(values: Array) -> Array:
    return (values > -_ROUNDING) & (values < 1 + _ROUNDING)


class Packed(Detector):
    """The detector of a packed network. No plugin can take its name, since such files open without asking for one."""

    name = "eegtool.packed"

    def __init__(self, needs: Needs, events: EventSettings, inputs: InputLayout, outputs: OutputLayout) -> None:
        self.options = {"feeding": asdict(inputs), "reading": asdict(outputs)}
        self.types = ()
        self._needs = needs
        self._events = events
        self._inputs = inputs
        self._outputs = outputs

    def needs(self) -> Needs:
        return self._needs

    def events(self) -> EventSettings:
        return self._events

    def outputs(self, windows: Windows, runtime: Runtime) -> Arrays:
        logits = self._outputs.logits(run_network(windows, self._needs, self._inputs, runtime))
        return {"logit": logits.max(axis=1), "samples": logits}


def run_network(windows: Windows, needs: Needs, layout: InputLayout, runtime: Runtime) -> Array:
    """Run the network, and give its output for each scored window without the batch's axis.

    A network that allows it is given one window at a time. Many were exported with a batch of one built in, and some
    mix the windows of a batch.
    """
    signal = layout.scaled(windows.signal, windows.usable)
    neighbours = np.arange(needs.before + 1 + needs.after)
    count = len(signal) - needs.before - needs.after
    outputs = []
    for first in range(0, count, layout.batch):
        scored = np.minimum(first + np.arange(layout.batch), count - 1)  # a last batch is filled with copies
        output = _run(signal[scored[:, None] + neighbours], layout, runtime)
        has_batch_axis = output.shape[:1] == (layout.batch,)
        outputs.append(output if has_batch_axis else output[None])
    return np.concatenate(outputs)[:count]


def _run(windows: Array, layout: InputLayout, runtime: Runtime) -> Array:
    try:
        (output,) = runtime.run("main", **{layout.name: layout.arranged(windows)}).values()
    except MemoryError:
        raise
    except Exception as error:  # ONNX Runtime's errors share no base class
        expected = runtime._input_shape("main")  # a network that cannot be loaded says so here
        _, _, channels, samples = windows.shape
        cause = " ".join(str(error).split())[-200:]
        raise UnsuitableError(
            f"{runtime._name}: its network, whose input is {shape_text(expected)}, fails on a window of "
            f"{shape_text([channels, samples])} channels by samples: {cause}"
        ) from error
    return output


def shape_text(shape: Sequence[object]) -> str:
    """Write out a shape. An axis of any length shows as its name, or as a question mark."""
    return f"({', '.join(str(length or '?') for length in shape)})"

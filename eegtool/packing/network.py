"""Make an ONNX file ready for a model file: one input, one output, its weights inside, and its axes known."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations
from operator import eq
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from eegtool._errors import EegtoolError, UsageError, listing, warn_about
from eegtool.models.packed import LARGEST_BATCH, OutputLayout, shape_text

_KEEP_THE_RANGE = {
    *("Cast", "Flatten", "Identity", "Reshape", "Squeeze", "Transpose", "Unsqueeze"),
    *("Gather", "Slice", "Split", "Resize", "Expand"),
    *("AveragePool", "GlobalAveragePool", "GlobalMaxPool", "MaxPool", "ReduceMax", "ReduceMean"),
}
"""The operators after which a probability is still one, and a logit too."""
DENSE = ("Gemm", "MatMul", "Conv", "ConvTranspose")
GIVE_PROBABILITIES = ("Sigmoid", "Softmax", "HardSigmoid")
UNCALIBRATED_SVM = "a support vector machine without probabilities"
_DTYPES = {onnx.TensorProto.FLOAT16: "float16", onnx.TensorProto.FLOAT: "float32", onnx.TensorProto.DOUBLE: "float64"}

_AXIS_NAMES = {"batch": r"batch.*|b|bs", "sample": r"(n_?)?time.*|seq.*|t", "channel": r"(n_?)?chan.*|c"}
"""What exporters call the axes of any length."""

Shape = Sequence[int | str | None]
"""The lengths of axes. One of any length has a name, or None."""


@dataclass(frozen=True)
class OnnxNetwork:
    content: bytes
    input: str
    shape: Shape | None
    """The input's shape, if the file states it."""
    dtype: str
    last_step: str
    """The operator that gives its output its range, such as Sigmoid."""
    parameters: int
    classes: Sequence[str] = ()
    """The names of its classes, where a classifier states them."""


def read_onnx(path: Path, input_name: str | None, output_name: str | None) -> OnnxNetwork:
    model = _load(path)
    graph = model.graph
    weights = {weight.name for weight in graph.initializer}
    inputs = [value for value in graph.input if value.name not in weights]
    signal = _choose(path, inputs, input_name, "input")
    output = _choose(path, list(graph.output), output_name, "output")
    if signal.type.tensor_type.elem_type not in _DTYPES:
        raise EegtoolError(f"{path}: its input {signal.name} does not take floating-point numbers, as EEG is.")
    if not output.type.HasField("tensor_type") and output.HasField("type"):
        raise EegtoolError(f"{path}: its output {output.name} is not an array. From skl2onnx, export with zipmap off.")

    parameters = sum(int(np.prod(weight.dims)) for weight in graph.initializer)
    for other in inputs:
        if other.name != signal.name:
            warn_about(path, f"its input {other.name} will always be given zeros.")
            graph.initializer.append(_zeros_for(other))
    _keep_only(graph.input, signal.name)
    _keep_only(graph.output, output.name)
    _drop_remarks(model)
    dtype = _DTYPES[signal.type.tensor_type.elem_type]
    last_step = _last_step(graph, output.name)
    shape = _with_time_first(graph, signal.name, _shape_of(signal))
    return OnnxNetwork(model.SerializeToString(), signal.name, shape, dtype, last_step, parameters, _classes(graph))


def input_axes(shape: Shape, lengths: dict[str, int | None]) -> tuple[list[str], int] | None:
    """The name of each axis and the size of a batch, or None if a window does not fit.

    `lengths` are a window's, in the usual order, with None for any length. That order wins where several fit.
    """
    places = list(range(len(shape)))
    # The batch comes first, unless the axes' names or a first axis of a window's length say otherwise.
    later = [at for at in places[1:] if _axis_named(shape[at]) == "batch"]
    is_time_first = bool(shape) and (shape[0] == lengths["sample"] or _axis_named(shape[0]) == "sample")
    for batch_at in [*later, *([None] if is_time_first else []), *places[:1], None]:
        stated = None if batch_at is None else shape[batch_at]
        batch = stated if isinstance(stated, int) else 1
        axes = _window_axes([shape[at] for at in places if at != batch_at], lengths)
        if axes is not None and batch <= LARGEST_BATCH:
            return (axes if batch_at is None else [*axes[:batch_at], "batch", *axes[batch_at:]]), batch
    return None


def output_axes(shape: Sequence[int], samples: int, seizure_class: int | None, over_time: bool) -> OutputLayout | None:
    """Work out the layout from the shape of one window's output, or give None if it is of no known kind."""
    lengths = [length for length in shape if length != 1]
    if len(lengths) > 2 or 0 in lengths:
        return None
    if samples in lengths:
        time = lengths.index(samples)
    elif over_time and lengths:
        time = lengths.index(max(lengths))
    else:
        time = None
    others = [length for at, length in enumerate(lengths) if at != time]
    classes = others[0] if others else 1
    if len(others) > 1 or (classes > 2 and seizure_class is None):
        return None
    if seizure_class is not None and not 0 <= seizure_class < classes:
        raise UsageError(
            f"--seizure-class {seizure_class}: the output is {shape_text(shape)}, whose classes count from 0 to "
            f"{classes - 1}."
        )
    chosen = classes - 1 if seizure_class is None else seizure_class
    return OutputLayout(classes=classes, seizure_class=chosen, classes_last=time == 0 and classes > 1)


def _load(path: Path) -> Any:
    """Load a network, with any weights that it keeps in files beside it, as torch's exporter does."""
    try:
        model = onnx.load(str(path), format="protobuf", load_external_data=False)
    except OSError:
        raise
    except Exception:  # protobuf's own error
        model = None
    if model is None or not model.graph.output:
        raise EegtoolError(f"{path}: this is not an ONNX file. Export the network, such as with torch.onnx.export.")
    try:
        onnx.load_external_data_for_model(model, str(path.parent))
    except Exception as error:
        raise EegtoolError(f"{path}: its weights are in another file, which must lie beside it. {error}") from error
    return model


def _choose(path: Path, values: list[Any], name: str | None, role: str) -> Any:
    by_name = {value.name: value for value in values}
    if not values:
        raise EegtoolError(f"{path}: it has no {role}.")
    if name is None and len(values) == 1:
        return values[0]
    if name not in by_name:
        described = [f"{value.name} {tuple(_shape_of(value) or ())}" for value in values]
        raise UsageError(f"{path}: choose one of its {role}s with --{role}-name. It has {listing(described)}.")
    return by_name[name]


def _shape_of(value: Any) -> Shape | None:
    tensor = value.type.tensor_type
    if not tensor.HasField("shape"):
        return None
    return [axis.dim_value if axis.dim_value > 0 else axis.dim_param or None for axis in tensor.shape.dim]


def _zeros_for(value: Any) -> Any:
    shape = [length if isinstance(length, int) else 1 for length in _shape_of(value) or ()]
    dtype = onnx.helper.tensor_dtype_to_np_dtype(value.type.tensor_type.elem_type)
    return onnx.numpy_helper.from_array(np.zeros(shape, dtype), value.name)


def _keep_only(values: Any, name: str) -> None:
    for at in reversed(range(len(values))):
        if values[at].name != name:
            del values[at]


def _drop_remarks(model: Any) -> None:
    """Drop the exporter's remarks, which hold stack traces with the folders of the author's computer."""
    onnx.helper.strip_doc_string(model)
    for node in [*model.graph.node, *(node for function in model.functions for node in function.node)]:
        node.ClearField("metadata_props")


def _with_time_first(graph: Any, signal: str, shape: Shape | None) -> Shape | None:
    """Name the axes of an input that goes straight into a recurrent layer, which takes (time, batch, channel)."""
    recurrent = [node for node in graph.node if node.op_type in ("LSTM", "GRU", "RNN") and node.input[0] == signal]
    if not recurrent or shape is None or any(each.name == "layout" and each.i for each in recurrent[0].attribute):
        return shape
    return [length if isinstance(length, int) else name for length, name in zip(shape, ("time", "batch", "channel"))]


def _classes(graph: Any) -> list[str]:
    lists = [each.strings for node in graph.node for each in node.attribute if each.name == "classlabels_strings"]
    return [name.decode(errors="replace") for name in lists[-1]] if lists else []


def _last_step(graph: Any, output: str) -> str:
    makers = {name: node for node in graph.node for name in node.output}

    def maker_of(value: str, passed: Collection[str]) -> Any:
        node = makers.get(value)
        for _ in makers:  # a damaged graph may have a cycle
            if node is None or node.op_type not in passed:
                break
            node = makers.get(node.input[0])
        return node

    node = maker_of(output, _KEEP_THE_RANGE)
    if node is None:
        return "Identity"
    if node.op_type == "Add":  # a dense layer or a convolution may have its bias added in a step of its own
        node = next((makers[name] for name in node.input if name in makers and makers[name].op_type in DENSE), node)
    if node.op_type in DENSE:
        before = [maker_of(name, {*_KEEP_THE_RANGE, "Concat"}) for name in node.input[:2]]
        if any(each and each.op_type in GIVE_PROBABILITIES for each in before):
            return "a sum of what may be probabilities"
    if node.op_type == "SVMClassifier" and not any(each.name == "prob_a" and each.floats for each in node.attribute):
        return UNCALIBRATED_SVM
    return str(node.op_type)


def _axis_named(stated: int | str | None) -> str | None:
    named = (axis for axis, pattern in _AXIS_NAMES.items() if re.fullmatch(pattern, str(stated), re.IGNORECASE))
    return next(named, None)


def _window_axes(shape: Shape, lengths: dict[str, int | None]) -> list[str] | None:
    """Name the axes of one window, heeding their own names where possible. Any left over must allow a length of 1."""
    fitting = []
    for order in permutations(lengths):
        for places in reversed(list(combinations(range(len(shape)), len(order)))):
            names = dict(zip(places, order))
            axes = [names.get(at, "1") for at in range(len(shape))]
            if all(_allows(stated, lengths.get(axis, 1)) for stated, axis in zip(shape, axes)):
                fitting.append(axes)
    return max(fitting, key=lambda axes: sum(map(eq, map(_axis_named, shape), axes)), default=None)


def _allows(stated: int | str | None, length: int | None) -> bool:
    return not isinstance(stated, int) or length in (None, stated)

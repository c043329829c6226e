"""Export a torch network to the ONNX networks that detection runs, and check that the two agree."""

import io
import logging
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from eegtool._errors import EegtoolError
from eegtool._types import Arrays
from eegtool.models.detector import Detector
from eegtool.models.runtime import Runtime
from eegtool.signal.background import background_of, frequencies
from eegtool.signal.needs import Needs
from eegtool.signal.windows import Windows

_TOLERANCE = 2e-3


@torch.no_grad()
def export_networks(detector: Detector, needs: Needs, names: tuple[str, ...], network: nn.Module) -> dict[str, bytes]:
    small, large = (
        detector.exports(network, _tensors(example_inputs(detector, needs, names, size))) for size in (2, 3)
    )
    return {name: _export(module, inputs, large[name][1]) for name, (module, inputs) in small.items()}


def example_inputs(detector: Detector, needs: Needs, names: tuple[str, ...], size: int) -> Arrays:
    """Make a network's inputs from noise. Another `size` changes every axis that may be free."""
    sequences, count = (size, needs.before + size + 1 + needs.after) if needs.sequential else (1, size)
    channels = len(names) or needs.min_channels + size
    rng = np.random.default_rng(size)
    scale = 1 if needs.zscore or needs.over_background else 30
    signal = rng.normal(0, scale, (sequences * count, channels, needs.window_samples)).astype(np.float32)
    background = None
    hz = frequencies(needs)
    if needs.tracks_background:
        background = background_of(rng.uniform(0.5, 3, (len(signal), 3, channels, len(hz))).astype(np.float32), hz)
    usable = np.ones(signal.shape[:2], bool)
    inputs = detector.prepare(Windows(signal, usable, needs.rate, names, background=background))
    lead = (sequences, count) if needs.sequential else (count,)
    return {name: values.reshape(*lead, *values.shape[1:]) for name, values in inputs.items()}


@torch.no_grad()
def check_agreement(detector: Detector, network: nn.Module, runtime: Runtime, inputs: Arrays) -> None:
    expected = _named(network(**_tensors(inputs)))
    found = detector.score(inputs, runtime)
    for name in {"logit", *found.keys() & expected.keys()}:
        ours = found[name]
        theirs = expected[name].numpy()
        if not np.isfinite(theirs).all():
            raise EegtoolError(f"{detector.name}: the trained network's {name} is not finite, so no model is written.")
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, _TOLERANCE, _TOLERANCE):
            raise EegtoolError(
                f"{detector.name}: the exported network's {name} differs from torch's, so no model is written. "
                "Its `forward` must not branch on values or sizes."
            )


def quantised(network: bytes) -> bytes:
    """Store the weights of matrix products and recurrent layers in 8 bits. An 8-bit convolution would be slower."""
    from onnxruntime.quantization import quantize_dynamic

    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "float.onnx")
        target = Path(folder, "int8.onnx")
        source.write_bytes(network)
        logging.disable(logging.WARNING)
        try:
            # Without the reduced range, 8-bit sums overflow on x86 CPUs that lack VNNI.
            quantize_dynamic(source, target, ["MatMul", "Gemm", "LSTM"], per_channel=True, reduce_range=True)
        finally:
            logging.disable(logging.NOTSET)
        return target.read_bytes()


def _tensors(inputs: Arrays) -> dict[str, Tensor]:
    return {name: torch.as_tensor(values) for name, values in inputs.items()}


def _named(output: Tensor | Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {"logit": output} if isinstance(output, Tensor) else dict(output)


class _Positional(nn.Module):
    def __init__(self, module: nn.Module, names: list[str]) -> None:
        super().__init__()
        self.module = module
        self.names = names

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        return tuple(_named(self.module(**dict(zip(self.names, inputs)))).values())


def _export(module: nn.Module, inputs: Mapping[str, Tensor], larger: Mapping[str, Tensor]) -> bytes:
    wrapped = _Positional(module, list(inputs)).eval()
    outputs = {f"out.{name}": values for name, values in _named(module(**inputs)).items()}
    free = {}
    for name, values in inputs.items():
        free[name] = [axis for axis in range(values.ndim) if values.shape[axis] != larger[name].shape[axis]]
    free |= {name: list(range(values.ndim)) for name, values in outputs.items()}
    buffer = io.BytesIO()
    torch.backends.mha.set_fastpath_enabled(False)  # it is one fused operator, which ONNX does not have
    # The tracing exporter takes a tenth of the time of the newer one, handles recurrent layers of any length, and
    # writes no source paths into the file. `check_agreement` catches what tracing gets wrong.
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            wrapped,
            tuple(inputs.values()),
            buffer,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=list(outputs),
            dynamic_axes={name: {axis: f"{name}.{axis}" for axis in axes} for name, axes in free.items()},
            opset_version=17,
            dynamo=False,
        )
    return buffer.getvalue()

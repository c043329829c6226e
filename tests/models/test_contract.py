"""Every installed model keeps the contract that third-party plugins are given."""

import json

import numpy as np
import pytest
import torch

from eegtool.models.model import load_model
from eegtool.models.registry import detectors
from eegtool.models.runtime import Runtime
from eegtool.plugin import BANANA, Background, Windows, check_detector
from eegtool.signal.background import frequencies
from eegtool.training import export
from support import cli, synthetic

SMALL = {"rate": 64, "high": 28, "ica": 0, "zscore": 0}
BRIEF = {
    "chanpool": (2, {"examples": 64, "batch": 4, "rounds": 1}),
    "csae-gru": (12, {"rate": 128}),
    "stgnn": (3, SMALL | {"examples": 32, "batch": 8, "preictal": 0, "nodes": "spectrum"}),
    "node-fusion": (2, {"examples": 64, "batch": 8, "rate": 128, "learning_rate": 3e-4}),
    "cpednet": (2, {"examples": 32, "batch": 4, "learning_rate": 2e-3, "enhancer_epochs": 1}),
    "cnn": (3, SMALL),
    "bi-lstm": (2, SMALL | {"batch": 16}),
    "cnn-lstm": (3, SMALL),
    "eegnet": (6, {"window": 4, "overlap": 0.9, "learning_rate": 3e-3}),
    "deepconvnet": (4, {"window": 2}),
    "resnet": (2, {"window": 2, "batch": 16}),
    "static-gcn": (6, SMALL | {"overlap": 0.95}),
}
"""The epochs and options with which each soon learns the obvious seizure."""
ABLATIONS = {
    "chanpool": ["waveform=false", "rhythm=false", "window=2", "members=2", "after=0", "before=0"],
    "csae-gru": [f"variant={name}" for name in ("cnn", "gru", "cnn-gru", "csae-mlp")],
    "stgnn": [
        "graph=none",
        "graph=static",
        "temporal=mean",
        "heads=1",
        "layer=convolution",
        "measure=ensemble",
        "montage=bipolar",
    ],
    "node-fusion": ["ode=false", "graph=false", "attention=false", "window=23.6"],
    "cpednet": [
        "enhancer=false",
        "graph=false",
        "transformer=false",
        "phases=1",
        "readout=flat",
        "rebuild_every=5",
        "readout=rhythm",
        "window=3.3",
    ],
    "gcnn": ["window=2", "layers=1", "layers=6", "montage=referential"],
}
SHIPPED = [name for name, detector in detectors().items() if detector.weights]


@pytest.mark.parametrize("name", detectors())
def test_the_contract(name, tmp_path):
    epochs, options = BRIEF.get(name, (4, {}))
    check_detector(name, tmp_path, options=options, epochs=epochs)


@pytest.mark.parametrize("name", detectors())
def test_every_option_is_explained(name):
    options = json.loads(cli("models", name, "--json").stdout)["options"]
    assert [option["name"] for option in options if not option["help"].endswith(".")] == []
    assert detectors()[name].option_help.keys() <= {option["name"] for option in options}


@pytest.mark.parametrize("name, option", [(name, option) for name, options in ABLATIONS.items() for option in options])
def test_each_ablation_exports_what_torch_computes(name, option):
    detector = detectors()[name](dict([option.split("=")]))
    needs, network = detector.needs(), detector.network().eval()
    names = BANANA if needs.fixed else ()
    runtime = Runtime(
        name, export.export_networks(detector, needs, names, network), detector.arrays(network), needs.sequential
    )
    export.check_agreement(detector, network, runtime, export.example_inputs(detector, needs, names, 5))


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_networks_match_their_torch_weights(name):
    import safetensors.torch

    model = load_model(name)
    network, needs = model.detector.network().eval(), model.needs
    network.load_state_dict(safetensors.torch.load(model.weights))
    count = needs.before + 3 + needs.after
    signal = (
        synthetic(300, [(0, 300)], rate=int(needs.rate))[:18, : count * needs.window_samples]
        .reshape(18, count, -1)
        .swapaxes(0, 1)
    )
    usable = np.tile(np.arange(18) % 5 > 0, (count, 1))
    hz = frequencies(needs)
    tables = np.random.default_rng(0).uniform(0, 4, (3, count, 18, len(hz))).astype(np.float32)
    tables[:, : needs.before + 1] = 0  # the first score has no background
    background = Background(*tables, hz)
    windows = Windows(
        np.ascontiguousarray(signal * usable[..., None]), usable, needs.rate, BANANA, background=background
    )
    inputs = {
        key: torch.as_tensor(values[None] if needs.sequential else values)
        for key, values in model.detector.prepare(windows).items()
    }
    with torch.no_grad():
        expected = network(**inputs)
    expected = expected if isinstance(expected, torch.Tensor) else expected["logit"]
    np.testing.assert_allclose(model.detector.outputs(windows, model.runtime)["logit"], expected.flatten(), atol=1e-3)

import dataclasses

import numpy as np
import pytest

import eegtool
from eegtool import EegtoolError
from eegtool._demo import ELECTRODES
from eegtool.models.model import load_model
from support import cli, detected_by, edf_bytes, labelled, rows, synthetic, write


def test_gcnn_has_the_papers_parameters():
    from eegtool_gcnn import Gcnn

    assert sum(weight.numel() for weight in Gcnn().network().parameters()) == 44_850


def test_stgnns_causal_score_does_not_depend_on_the_future(tmp_path):
    """With the paper's whole path: one-way filter, ICA and the sliding z-score."""
    patients = [
        labelled(tmp_path / f"p{n}/x.edf", 60, [(20, 20)], n, kind) for n, kind in enumerate(["sz_foc_a", "sz_foc_ia"])
    ]
    model = eegtool.train(patients, tmp_path / "m", model="stgnn", options={"examples": 16}, epochs=1, validation=0)
    eeg = synthetic(300, [])
    eeg[[0, 14], ::997] += 2000
    changed = np.hstack([eeg[:, : 200 * 256], synthetic(100, [(0, 100)], seed=1)])
    before, after = (eegtool.detect(signal, model, rate=256, labels=ELECTRODES).scores for signal in (eeg, changed))
    past = before.end <= 200
    np.testing.assert_allclose(before.score[past], after.score[past], atol=1e-6)
    assert np.abs(before.score - after.score)[~past].max() > 1e-3
    assert rows(cli("detect", patients[0], "--model", model, "--threshold", 0).stdout)[0]["eventType"] in (
        "sz_foc_a",
        "sz_foc_ia",
    )


@pytest.mark.parametrize("name", ["stgnn", "chanpool", "gcnn"])
def test_a_score_exists_by_the_lookahead_that_its_model_states(name):
    eeg = synthetic(200, [])
    changed = np.hstack([eeg[:, : 150 * 256], synthetic(50, [(0, 50)], seed=1)])
    before, after = (eegtool.detect(signal, name, rate=256, labels=ELECTRODES).scores for signal in (eeg, changed))
    past = before.end + before.lookahead <= 150
    np.testing.assert_allclose(before.score[past], after.score[past], atol=1e-4)


def test_a_model_that_learned_no_types_prints_none(corpus, tmp_path):
    options = {"examples": 16, "rate": 64, "ica": 0}
    model = eegtool.train(corpus, tmp_path / "m", model="stgnn", options=options, epochs=1, validation=0)
    assert [event.type for event in eegtool.detect(corpus / "p0/rec0.edf", model, threshold=0).events] == ["sz"]


def test_too_few_channels_for_a_graph_are_refused(tmp_path):
    path = write(tmp_path / "x.edf", edf_bytes(synthetic(20)[:2], ["C3-P3", "C4-P4"]))
    assert "at least 4" in cli("detect", path, "--model", "stgnn", status=1).stderr


def test_two_stage_balancing():
    from eegtool_csae_gru.training import balanced

    rng, label = np.random.default_rng(0), np.repeat([0, 1], [300, 20])
    points = rng.normal(size=(320, 4)) + label[:, None]
    assert np.bincount(balanced(points, label)[1]).tolist() == [40, 40]
    with pytest.raises(EegtoolError, match="at least 6 windows"):
        balanced(points[:305], label[:305])


@pytest.mark.parametrize("name", ["node-fusion", "cpednet"])
def test_a_diverging_ode_gives_no_scores(recording, name):
    model = load_model(name)
    diverging = dataclasses.replace(model, arrays={**model.arrays, "w2": np.full_like(model.arrays["w2"], 3e38)})
    with pytest.raises(EegtoolError, match="diverged"):
        detected_by(diverging, eegtool.read(recording))


def test_gcnn_computes_what_pygs_layers_do():
    import torch

    from eegtool_gcnn.network import SCALE_UV, GcnnNetwork

    torch.manual_seed(0)
    network = GcnnNetwork(32, 4, "banana").eval()
    signal, present = 50 * torch.randn(5, 18, 32), (torch.rand(5, 18) < 0.7).float()
    nodes = signal / SCALE_UV
    for layer in network.convolutions:
        torch.nn.init.normal_(layer.bias, std=0.1)
        nodes = layer(nodes, network.edges * present[:, :, None] * present[:, None], add_loop=False).relu()
    classes = network.head((nodes * present[..., None]).sum(1) / present.sum(1, keepdim=True))
    torch.testing.assert_close(network(signal, present)["logit"], classes[:, 1] - classes[:, 0])


def test_cpednets_encoder_computes_what_torchs_gru_does():
    import torch

    from eegtool_cpednet.enhancer import Encoder

    torch.manual_seed(0)
    encoder, steps = Encoder(), torch.randn(7, 8, 8)
    torch.testing.assert_close(encoder._last_state(steps), encoder.gru(steps)[0][:, -1])

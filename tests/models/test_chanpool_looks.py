"""chanpool's design of two looks, on synthetic EEG."""

from dataclasses import replace

import numpy as np
import pytest
import safetensors.torch
import torch

import eegtool
from eegtool._demo import ELECTRODES, write_demo
from eegtool._errors import collect_warnings
from eegtool.models.model import load_model
from eegtool.training import export
from eegtool_chanpool.verdict import SUSTAIN, final_logits
from support import detected_by, synthetic

pytestmark = pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")


def test_its_four_networks_compute_what_their_weights_do_and_each_loads_only_when_it_is_needed(
    corpus, tmp_path, monkeypatch
):
    options = {"width": 8, "examples": 8, "batch": 4, "rounds": 0}
    with collect_warnings():
        file = eegtool.train(corpus / "p0", tmp_path / "m", model="chanpool", options=options, epochs=1, validation=0)
    model = load_model(file)
    network = model.detector.network().eval()
    network.load_state_dict(safetensors.torch.load(model.weights))
    inputs = export.example_inputs(model.detector, model.needs, (), 5)
    exported = model.detector.exports(network, {name: torch.as_tensor(values) for name, values in inputs.items()})
    for name, (module, given) in exported.items():
        with torch.no_grad():
            expected = module(**given)
        expected = expected if name == "first" else expected["logit"]
        np.testing.assert_allclose(model.runtime.run(name, **inputs)["logit"], expected, atol=1e-3)

    def loaded(first_level, candidate):
        detector = type(model.detector)(model.detector.options | {"first_level": first_level})
        detector.candidate = candidate
        monkeypatch.setattr("eegtool_chanpool.CANDIDATE", np.clip(candidate, 1e-9, 1 - 1e-9))
        fresh = replace(model, detector=detector)
        found = detected_by(fresh, eegtool.read(synthetic(70, []), rate=256, labels=ELECTRODES))
        assert found.scores.by_channel.shape == (70, 18)
        return set(fresh.runtime._sessions)

    assert loaded(50, 0.2) == {"first"} and loaded(-50, 1) == {"first", "main"}
    assert loaded(-50, 0) == set(exported) == {"first", "main", "beside", "alone"}


def scores(seconds, own, panel):
    """Of a candidate that starts at 30 s."""
    logits = np.full((2, 90), -5.0)
    logits[:, 30 : 30 + seconds] = [[own], [panel]]
    return 1 / (1 + np.exp(-final_logits(*logits, window=1, slope=1.7, offset=-4.6)))


def test_faint_evidence_counts_when_it_lasts_and_clear_evidence_at_once():
    assert scores(5, 0, -0.5).max() < 0.5 < min(scores(20, 0, -0.5).max(), scores(5, 2, 2).max())


@pytest.mark.parametrize("panel", [-4, -1, 0, 6])
def test_neither_evidence_nor_the_panel_moves_the_ends(panel):
    assert np.flatnonzero(scores(12, 0, panel) >= SUSTAIN).tolist() == list(range(30, 42))


def test_faint_candidates_keep_their_order_and_all_can_sustain_an_event():
    highest = [scores(5, -1, panel).max() for panel in np.linspace(-2.5, 0, 11)]
    assert min(highest) > SUSTAIN
    assert np.all(np.diff(np.round(highest, 6)) > 0)


def test_a_seizure_outlasts_a_dip_but_a_doubt_does_not_become_one():
    def within(*course):
        own = np.repeat([logit for logit, _ in course], [seconds for _, seconds in course])
        return int((final_logits(own, own, window=1, slope=1.7, offset=-4.6) >= np.log(SUSTAIN / (1 - SUSTAIN))).sum())

    assert within((1.0, 10), (-2.0, 15), (1.0, 10), (-5.0, 10)) == 35
    assert within((-1.0, 10), (-2.0, 15), (-5.0, 10)) == 10
    assert within((1.0, 10), (-2.0, 200)) == 38


def test_the_demos_steady_seizure_does_not_dip(tmp_path):
    found = eegtool.detect(write_demo(tmp_path))
    assert found.scores.score[125:163].min() >= 0.4


def test_a_clip_of_ten_seconds_gathers_as_much_evidence_as_a_longer_one():
    brief, long = (final_logits(*np.full((2, seconds), -0.5), window=1, slope=1, offset=0) for seconds in (10, 40))
    assert brief.max() == pytest.approx(long.max())

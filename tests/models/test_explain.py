"""What a model makes of its windows, as arrays and as a figure."""

import numpy as np
import pytest

import eegtool
from support import edf_bytes, labelled, synthetic, write


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("explained") / "rec.edf"
    labelled(path, 120, [(70, 30)], 0)
    return path


@pytest.mark.parametrize("model", ["chanpool", "gcnn", "csae-gru", "stgnn", "node-fusion", "cpednet"])
def test_every_array_has_a_row_for_each_time(path, model):
    found = eegtool.explain(path, model, [85.5, 20.5])
    scores = eegtool.detect(path, model).scores
    assert (found["time"].tolist(), found["label"].tolist()) == ([20.5, 85.5], [0, 1])
    assert found["score"].tolist() == scores.score[np.searchsorted(scores.end, [20.5, 85.5])].tolist()
    arrays = [*found["outputs"].values(), *(table["values"] for table in found["tables"].values())]
    assert len(arrays) > 1 and {len(each) for each in arrays} == {2}
    if model != "chanpool":  # whose score also goes by its second look
        np.testing.assert_allclose(1 / (1 + np.exp(-found["outputs"]["logit"])), found["score"], atol=1e-3)


def test_a_lost_channel_is_nan_and_the_others_keep_their_rows(tmp_path):
    signal = synthetic(120)
    whole = eegtool.explain(write(tmp_path / "whole.edf", edf_bytes(signal)), "stgnn", [20, 90])
    signal[0, 60 * 256 :] = 0
    found = eegtool.explain(write(tmp_path / "lost.edf", edf_bytes(signal)), "stgnn", [20, 90])
    table = found["tables"]["Attention along edges"]
    assert table["rows"] == table["columns"] == whole["tables"]["Attention along edges"]["rows"]
    lost = [name for name, row in zip(table["rows"], table["values"][1]) if np.isnan(row).all()]
    assert lost and all("FP1" in name.upper() for name in lost)
    assert not np.isnan(table["values"][0]).any()


def test_a_trained_models_figure_has_its_embedding(corpus, path, tmp_path):
    model = eegtool.train(corpus, tmp_path / "own.eegmodel", model="gcnn", epochs=1, options={"examples": 64})
    found = eegtool.explain(path, model, plot=tmp_path / "own.svg")
    assert found["outputs"]["embedding"].shape == (120, 32)
    drawn = (tmp_path / "own.svg").read_text()
    assert all(title in drawn for title in ("Embedding, by t-SNE", "mean, seizure-free", "Saliency by occlusion"))


@pytest.mark.parametrize("times", [[], [-1], [120], [float("nan")]])
def test_a_time_that_was_not_judged_is_refused(path, times):
    with pytest.raises(eegtool.EegtoolError, match="`times`"):
        eegtool.explain(path, "gcnn", times)

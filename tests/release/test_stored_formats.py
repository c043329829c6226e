"""Files as each released format version wrote them, from synthetic EEG. They are never to be written again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import eegtool
from eegtool.io.results.npz import mapped
from eegtool.io.results.records import read_record
from support import cli, edf_bytes, printed, rows, scores_of, synthetic, write

VERSIONS = sorted(Path(__file__).with_name("stored").glob("format-*"))


@pytest.fixture(params=VERSIONS, ids=lambda path: path.name)
def stored(request, tmp_path):
    folder = shutil.copytree(request.param, tmp_path / "stored")
    write(folder / "synthetic.edf", edf_bytes(synthetic(40, [(15, 15)])[:4]))
    return folder


def test_the_current_format_has_its_files():
    from eegtool.io.results import records
    from eegtool.models import model

    assert VERSIONS[-1].name == f"format-{max(records.FORMAT, model.FORMAT)}"


def test_a_model_file_gives_the_scores_that_it_gave(stored):
    with pytest.warns(eegtool.EegtoolWarning, match="runs without"):
        found = eegtool.detect(stored / "synthetic.edf", stored / "tiny.eegmodel")
    np.testing.assert_allclose(found.scores.score, scores_of(stored / "synthetic_events.tsv")[:, 2], atol=1e-3)


def test_a_model_file_can_be_trained_further(stored, corpus):
    assert eegtool.train(corpus, stored / "further", base=stored / "tiny.eegmodel", epochs=1).exists()


def test_events_and_scores_open_whole(stored):
    events = stored / "synthetic_events.tsv"
    assert read_record(events).vouches_for(events)
    assert rows(printed(cli("postprocess", events, "-o", stored / "again"))[0]) == rows(events)
    reference = write(stored / "ref/synthetic_events.tsv", "onset\tduration\n15\t15\n")
    pooled = json.loads(cli("evaluate", events, "--ref", reference, "--json").stdout)["pooled"]
    assert pooled["counts"]["found"] == 1 and pooled["timing"]["median_delay"] > 0


@pytest.mark.parametrize("name, array", [("features", "features"), ("graph", "adjacency")])
def test_features_and_graphs_open_and_lead_to_their_recording(stored, name, array):
    path = stored / f"synthetic_{name}.npz"
    (again,) = printed(cli(name, path, "-o", stored / "again", "--window", 10))
    np.testing.assert_allclose(mapped(path, array), np.load(again)[array], rtol=1e-3, atol=2e-3)
    assert set(np.load(path)) <= set(np.load(again))

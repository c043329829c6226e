"""Files as each released format version wrote them. Their EEG is synthetic. They are never to be written again."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import eegtool
from eegtool._errors import collect_warnings
from eegtool.events.from_scores import find_events
from eegtool.io.results.npz import mapped
from eegtool.io.results.sidecar import read_sidecar
from eegtool.models.model import load_model
from eegtool.reviews.files import read_review
from support import cli, edf_bytes, printed, rows, scores_of, spans, synthetic, write

VERSIONS = sorted(Path(__file__).with_name("stored").glob("format-*"))

with_records = pytest.mark.parametrize("stored", VERSIONS[:1], indirect=True, ids=lambda path: path.name)
"""The later formats changed only model files and reviews."""


def for_the_background():
    """A seizure at the start, one that outlasts the longest hold, a steady line, and a channel that wakes late."""
    signal = synthetic(1500, [(0, 40), (150, 1350)], rate=64)[:4]
    signal[0] += 40 * np.sin(2 * np.pi * 4 * np.arange(signal.shape[1]) / 64)
    signal[3, : 400 * 64] = 0
    return edf_bytes(signal, rate=64)


def for_what_is_not_eeg():
    """Calibration, amplifier noise, a span off scale, a heartbeat, and an electrode outside the double banana."""
    signal, time = synthetic(240, [(170, 40)], rate=64)[:6], np.arange(240 * 64) / 64
    noise, heart = np.random.default_rng(0).normal(size=signal.shape), np.exp(-(((time % 0.45 - 0.2) / 0.02) ** 2))
    signal = np.where(time < 60, noise + (time < 30) * np.arange(1, 7)[:, None] * 40 * np.sin(12 * time), signal)
    signal[1] += 15_000 * (np.abs(time - 100.5) < 2)
    signal[2] += 100 * heart * (time > 120)
    return edf_bytes([*signal, 1000 * heart], ["Fp1", "F7", "T7", "P7", "O1", "T1", "ECG"], 64, limit=16_000)


RECORDINGS = {
    "format-1": lambda: edf_bytes(synthetic(40, [(15, 15)])[:4]),
    "format-2": for_the_background,
    "format-3": for_what_is_not_eeg,
    "format-4": for_what_is_not_eeg,
}


def assert_scores_as_released(model, scores, released):
    """Format 4 gave every model one signal path. Its `migrated` has the scores of the earlier files on that."""
    version = next(folder.name for folder in model.parents if folder.name.startswith("format-"))
    if version == "format-4":
        np.testing.assert_allclose(scores.score, released, atol=2e-4)
        return
    np.testing.assert_allclose(
        scores.score, np.loadtxt(VERSIONS[3] / f"migrated/{version}-{model.stem}.txt"), atol=2e-4
    )
    assert np.array_equal(np.isnan(scores.score), np.isnan(released))
    assert np.nanpercentile(np.abs(scores.score - released), 95) < 0.02
    settings = load_model(model).events
    now, then = (spans(find_events(replace(scores, score=each), settings)) for each in (scores.score, released))
    np.testing.assert_allclose(now, then, atol=2)


@pytest.fixture(params=VERSIONS, ids=lambda path: path.name)
def stored(request, tmp_path):
    folder = shutil.copytree(request.param, tmp_path / request.param.name)
    write(folder / "synthetic.edf", RECORDINGS[request.param.name]())
    return folder


def test_the_current_format_has_its_files():
    from eegtool.io.results import sidecar
    from eegtool.models import model

    assert VERSIONS[-1].name == f"format-{max(sidecar.FORMAT, model.FORMAT)}"


def test_a_model_file_gives_the_scores_that_it_gave(stored):
    with collect_warnings():
        found = eegtool.detect(stored / "synthetic.edf", stored / "tiny.eegmodel")
    assert_scores_as_released(stored / "tiny.eegmodel", found.scores, scores_of(stored / "synthetic_events.tsv")[:, 2])


@pytest.mark.parametrize("stored", VERSIONS[:3], indirect=True, ids=lambda path: path.name)
def test_an_earlier_model_file_judges_only_eeg(stored):
    recording = write(stored / "x.edf", for_what_is_not_eeg())
    with collect_warnings():
        score = eegtool.detect(recording, stored / "tiny.eegmodel").scores
    assert np.isnan(score.score[score.end <= 55]).all()


@pytest.mark.parametrize("stored", VERSIONS[3:4], indirect=True, ids=lambda path: path.name)
def test_an_adapted_model_still_judges_its_own_patient_with_its_own_networks(stored):
    """It is the tiny model of format 3, adapted to p0. Its base judges the recording in the test above."""
    with collect_warnings():
        found = eegtool.detect(eegtool.read(stored / "synthetic.edf", subject="p0"), stored / "tiny.eegmodel")
    np.testing.assert_allclose(found.scores.score, np.loadtxt(stored / "p0.txt"), atol=2e-4)
    assert np.nanmax(np.abs(found.scores.score - scores_of(stored / "synthetic_events.tsv")[:, 2])) > 0.01


def test_a_chanpool_of_an_earlier_design_says_that_it_cannot_be_trained_further(stored, corpus):
    with pytest.raises(eegtool.EegtoolError, match="can no longer be trained"):
        eegtool.train(corpus, stored / "further", base=stored / "tiny.eegmodel", epochs=1)


@pytest.mark.parametrize(
    "version, name",
    [
        *((1, name) for name in ("chanpool", "gcnn", "csae-gru", "stgnn", "node-fusion", "cpednet")),
        (2, "gcnn"),
        (3, "chanpool"),
    ],
)
def test_each_released_architecture_scores_as_it_did_and_trains_further(version, name, corpus, tmp_path):
    """Those of format 1 have their papers' filters, ICA and z-scores, and sparse or barely trained weights that stay
    small. That of format 2 is gcnn as it was shipped, which reads against the standard background.
    That of format 3 is a narrow chanpool with two looks.
    """
    model = VERSIONS[version - 1] / f"models/{name}.eegmodel"
    expected = np.loadtxt(model.with_suffix(".txt"))
    recording = write(tmp_path / "x.edf", edf_bytes(synthetic(140, [(70, 40)], 5)[:8]))
    assert np.ptp(expected) > 0.05
    with collect_warnings():
        assert_scores_as_released(model, eegtool.detect(recording, model).scores, expected)
        if (version, name) == (1, "chanpool"):  # its design only detects
            return
        # So slowly that the scores must keep their course, which they do only if the weights have found their places.
        options = {"learning_rate": 1e-9, "examples": 4, **({"enhancer_epochs": 1} if name == "cpednet" else {})}
        how = {"options": options, "epochs": 1, "validation": 0, "for_everyone": True}
        further = eegtool.train(corpus / "p0", tmp_path / "m", base=model, **how)
        assert np.corrcoef(eegtool.detect(recording, further).scores.score, expected)[0, 1] > 0.99


@with_records
def test_events_and_scores_open_whole(stored):
    events = stored / "synthetic_events.tsv"
    assert read_sidecar(events).checksum_matches(events)
    assert rows(printed(cli("postprocess", events, "-o", stored / "again"))[0]) == rows(events)
    reference = write(stored / "ref/synthetic_events.tsv", "onset\tduration\n15\t15\n")
    pooled = json.loads(cli("evaluate", events, "--ref", reference, "--json").stdout)["pooled"]
    assert pooled["counts"]["found"] == 1 and pooled["timing"]["median_delay"] > 0


@with_records
@pytest.mark.parametrize("name, array", [("features", "features"), ("graph", "adjacency")])
def test_features_and_graphs_open_and_lead_to_their_recording(stored, name, array):
    path = stored / f"synthetic_{name}.npz"
    (again,) = printed(cli(name, path, "-o", stored / "again", "--window", 10))
    np.testing.assert_allclose(mapped(path, array), np.load(again)[array], rtol=1e-3, atol=2e-3)
    assert set(np.load(path)) <= set(np.load(again))


@pytest.mark.parametrize("stored", VERSIONS[1:2], indirect=True, ids=lambda path: path.name)
def test_a_review_gives_the_labels_that_it_gave(stored):
    with collect_warnings():
        found = eegtool.read(stored / "synthetic.edf")._annotations
    assert found.seizures == (eegtool.Event(2, 38, "sz_foc", 0.9, ("F7-T7",)),)
    assert found.undecided == ((100, 110), (150, 1500))


@pytest.mark.parametrize("stored", VERSIONS[2:3], indirect=True, ids=lambda path: path.name)
def test_two_readers_reviews_still_fit_their_recording_and_give_the_labels_that_they_gave(stored):
    with collect_warnings():
        found = eegtool.read(stored / "synthetic.edf")._annotations
    assert found.seizures == (eegtool.Event(172, 38, "sz_foc"),)
    assert found.undecided == ((10, 20), (100, 110))


@pytest.mark.parametrize("stored", VERSIONS[3:4], indirect=True, ids=lambda path: path.name)
def test_a_review_with_a_weaker_candidate_and_an_impression_opens_whole(stored):
    review = read_review(stored / "synthetic.edf.by-first.review.json").review
    assert [(each.origin, each.verdict) for each in review.decisions] == [("weaker", "rejected"), ("model", "accepted")]
    assert (review.impression, review.read_until) == ("One synthetic seizure.", 240)
    with collect_warnings():
        found = eegtool.read(stored / "synthetic.edf")._annotations
    assert (spans(found.seizures), found.undecided) == ([(170, 210)], ())


def test_a_packed_model_gives_the_scores_that_it_gave(tmp_path):
    """A hand-made network with a logit for each sample, in overlapping windows of a reordered average montage."""
    model = VERSIONS[2] / "models/packed.eegmodel"
    expected = np.loadtxt(model.with_suffix(".txt"))
    assert np.ptp(expected) > 0.05
    with collect_warnings():
        found = eegtool.detect(write(tmp_path / "x.edf", edf_bytes(synthetic(140, [(70, 40)], 5)[:8])), model)
    assert_scores_as_released(model, found.scores, expected)


def test_a_dataset_with_codes_leads_to_its_source_and_a_key_still_serves_its_own(tmp_path):
    """The patient is made up, and the EEG is two channels of `synthetic(4, (), rate=64)`."""
    study = shutil.copytree(VERSIONS[3] / "study", tmp_path / "study")
    (coded,) = study.glob("bids/**/*.edf")
    assert Path(read_sidecar(coded).origin) == study / "ward/Example_Zelda/MRN0000417.edf"
    assert printed(cli("ingest", study / "ward", "-o", study / "bids")) == [coded]
    (numbered,) = study.glob("pseudonymised/**/*.edf")
    start = eegtool.read(numbered).start
    again = cli("ingest", study / "ward", "-o", study / "pseudonymised", "--pseudonyms", study / "key.tsv")
    assert printed(again) == [numbered]
    assert eegtool.read(numbered).start == start

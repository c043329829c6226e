import json
import shutil
import subprocess
import time
import tracemalloc
import zipfile

import numpy as np
import pytest
import torch

import eegtool
from eegtool import EegtoolError
from eegtool._demo import ELECTRODES
from eegtool._errors import collect_warnings
from eegtool.features import wavelet
from eegtool.io.inputs import collect
from eegtool.io.names import code_of
from eegtool.training.corpus import Watcher, load_entry
from eegtool.training.plan import Plan
from eegtool.training.train import train_model
from eegtool.workers import Workers
from support import BIN, ENV, cli, edf_bytes, labelled, parts_in, rows, synthetic, write

QUICK = ["--model", "cnn", "--set", "ica=0", "--set", "zscore=0", "--set", "rate=64", "--set", "high=30"]
OPTIONS = dict(text.split("=") for text in QUICK[3::2])


def manifest(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("manifest.json"))


def test_an_interrupted_run_resumes_to_the_same_model(corpus, tmp_path):
    whole, broken = tmp_path / "whole.eegmodel", tmp_path / "broken.eegmodel"
    assert cli("train", corpus, *QUICK, "--epochs", 5, "-o", whole).stdout == f"{whole}\n"
    arguments = ["train", corpus, *QUICK, "--epochs", "5", "-o", broken]
    with subprocess.Popen([BIN / "eegtool", *arguments], env=ENV, stderr=subprocess.DEVNULL) as process:
        while not list(tmp_path.glob("*.work/checkpoints/*/main.safetensors")):
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    assert not broken.exists()
    assert "resumed after epoch" in cli(*arguments).stderr
    assert broken.read_bytes() == whole.read_bytes() and not list(tmp_path.glob("*.work"))
    training = manifest(whole)["training"]
    assert sorted(training["subjects"] + training["held_out"]["subjects"]) == sorted(
        map(code_of, ["p0", "p1", "p2", "p3"])
    )
    assert rows(cli("detect", corpus / "p0", "--model", whole).stdout)[0]["eventType"] == "sz"


def trained_with_a_pause(corpus, out, meanwhile, cache=None):
    """Train, and call `meanwhile` once the first epoch's checkpoint is written."""

    def progress(task, done, *_):
        if (task, done) == ("main", 1):
            meanwhile()

    plan = Plan("cnn", options=OPTIONS, epochs=2)
    train_model(collect([corpus])[0], plan, out, cache, Workers(jobs=1), Watcher(progress))


def test_a_second_run_with_the_same_output_stops_and_spares_the_first(corpus, tmp_path):
    out, said = tmp_path / "m", []

    def second():
        said.extend(cli("train", corpus, *QUICK, "--epochs", 1, "-o", out, status=1).stderr for _ in range(2))

    trained_with_a_pause(corpus, out, second)
    assert ["another `eegtool train` is writing it" in each for each in said] == [True, True]
    assert manifest(out)["training"]["stages"]["main"]["epochs"] == 2
    assert list(tmp_path.iterdir()) == [out]


def test_train_and_crossval_can_share_a_cache_while_they_run(corpus, tmp_path):
    cache = tmp_path / "cache"

    def others():
        cli("crossval", corpus, *QUICK, "--epochs", 1, "--folds", 2, "--cache", cache)
        cli("train", corpus, *QUICK, "--epochs", 2, "--cache", cache, "-o", tmp_path / "second")

    trained_with_a_pause(corpus, tmp_path / "first", others, cache)
    assert manifest(tmp_path / "first")["training"] == manifest(tmp_path / "second")["training"]


def test_one_patient_is_validated_on_the_last_seizure(tmp_path):
    path = labelled(tmp_path / "x.edf", 200, [(20, 20), (80, 20), (160, 20)])
    training = manifest(eegtool.train(path, tmp_path / "m", model="cnn", options=OPTIONS, epochs=1))["training"]
    held = training["held_out"]
    assert (training["seizures"], held["by"], held["seizures"], held["hours"]) == (
        2,
        "last seizure",
        1,
        round(70 / 3600, 3),
    )


def test_one_seizure_is_too_few_to_train_and_enough_to_adapt(recording, tmp_path):
    with pytest.raises(EegtoolError, match="at least 2 seizures"):
        eegtool.train(recording, tmp_path / "m", model="gcnn")
    assert not list(tmp_path.iterdir())
    cli("train", recording, "--from", "chanpool", "--epochs", 1, "--set", "examples=192", "-o", tmp_path / "m")
    adapted, base = (eegtool.detect(recording, model).scores.score for model in (tmp_path / "m", "chanpool"))
    truth = np.repeat([0, 1, 0], 40)
    assert np.abs(adapted - truth).mean() < np.abs(base - truth).mean()
    assert manifest(tmp_path / "m")["training"]["from"]["seizures"] > 100


def test_rejected_alarms_alone_adapt_chanpool_and_it_still_finds_seizures(tmp_path):
    def night(seed, seizures):
        """With a harmless rhythm from 200 s to 230 s."""
        eeg, time = synthetic(300, seizures, seed), np.arange(30 * 256) / 256
        phase = 2 * np.pi * (5 - time / 20) * time
        eeg[[4, 18], 200 * 256 : 230 * 256] += 40 * np.sin(phase) + 16 * np.sin(2 * phase)
        return eegtool.read(eeg, rate=256, labels=ELECTRODES, seizures=seizures)

    with pytest.raises(EegtoolError, match=r"no usable .* window of seizure"), collect_warnings():
        eegtool.train(night(0, []), tmp_path / "m", base="gcnn")
    with collect_warnings() as said:
        adapted = eegtool.train(night(0, []), tmp_path / "m", base="chanpool")
    assert "will also miss more seizures" in said[-1]
    before, after = (eegtool.detect(night(1, [(80, 40)]), model) for model in ("chanpool", adapted))
    assert (len(before.events), len(after.events)) == (2, 1) and abs(after.events[0].onset - 80) <= 4


def test_mining_draws_the_background_that_scores_highest(tmp_path):
    from eegtool.plugin import Detector, Needs, Recipe
    from eegtool.training.corpus_trainer import CorpusTrainer
    from eegtool.training.epochs import Epochs
    from eegtool.training.examples import Examples

    class Loudness(torch.nn.Module):
        def forward(self, signal):
            return signal.std(dim=2).amax(dim=1) - 60

    class Plain(Detector):
        name = "plain"

    path, needs = labelled(tmp_path / "x.edf", 600, [(20, 200)]), Needs(rate=64)
    write(path, edf_bytes(synthetic(600, [(20, 200), (400, 10)])))
    entry = load_entry(parts_in(path)[0], needs, np.empty((0, 6)), tmp_path / "cache")
    examples = Examples([entry], needs, Recipe()), Examples([], needs, Recipe())
    trainer = CorpusTrainer(Plain(), needs, *examples, (), Epochs(0, torch.device("cpu"), tmp_path, print, False), None)

    def share_loud():
        table = trainer.table()
        return (Loudness()(torch.as_tensor(table["signal"][table["label"] == 0])) > 0).float().mean()

    assert share_loud() < 0.06
    trainer.mine(Loudness(), 0.5)
    assert 0.4 < share_loud() < 0.6


def test_what_cannot_be_used_is_skipped_with_a_count(corpus, tmp_path):
    shutil.copytree(corpus, tmp_path / "in")
    write(tmp_path / "in/unlabelled.edf", edf_bytes(synthetic(10)))
    write(labelled(tmp_path / "in/few.edf", 10, []), edf_bytes(synthetic(10)[:2]))
    write(tmp_path / "in/broken.edf", b"no")
    done = cli(
        "train", tmp_path / "in", *QUICK[2:], "--model", "static-gcn", "--epochs", 1, "-o", tmp_path / "m", status=1
    )
    assert (
        "Skipped 1 recording without annotations" in done.stderr
        and "Skipped 1 recording that this model cannot use" in done.stderr
    )
    assert "broken.edf: not an EDF" in done.stderr and manifest(tmp_path / "m")["training"]["recordings"] == 3


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ([], "--model"),
        (["--model", "gcnn", "--set", "colour=1"], "no such option"),
        (["--model", "gcnn", "--set", "window=x"], "a number"),
        (["--model", "gcnn", "--set", "window=0"], "window"),
        (["--model", "gcnn", "--set", "large_seizures=0.1"], "varied=true"),
        (["--model", "gcnn", "--set", "large_seizures=2", "--set", "varied=true"], "from 0 to 1"),
        (["--model", "gcnn", "--from", "chanpool"], "is a chanpool model"),
        (["--model", "gcnn", "--device", "abacus"], "--device"),
    ],
)
def test_wrong_calls(corpus, tmp_path, arguments, cause):
    assert cause in cli("train", corpus, "-o", tmp_path / "m", *arguments, status=2).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("design", ["background", "signal-alone"])
def test_chanpools_earlier_designs_are_refused_before_the_corpus_is_read(tmp_path, design):
    arguments = ["--model", "chanpool", "--set", f"design={design}", "-o", tmp_path / "m"]
    assert "can no longer be trained" in cli("train", tmp_path / "absent", *arguments, status=1).stderr


def test_a_file_that_is_no_model_is_not_overwritten(corpus, tmp_path):
    assert "is kept" in cli("train", corpus, *QUICK, "-o", write(tmp_path / "notes.txt", "mine"), status=1).stderr


def test_a_diverging_run_stops_and_keeps_its_last_good_checkpoint(corpus, tmp_path, monkeypatch):
    from eegtool_baselines import Cnn

    monkeypatch.setattr(
        Cnn, "loss", lambda _, network, batch: batch.cross_entropy(network(**batch.inputs)) / (batch.epoch != 2)
    )
    with pytest.raises(EegtoolError, match=r"diverged in epoch 2.*last good checkpoint is .*main\.safetensors"):
        eegtool.train(corpus, tmp_path / "m", model="cnn", options=OPTIONS, epochs=3)
    assert not (tmp_path / "m").exists() and list(tmp_path.rglob("main.safetensors"))


def test_an_export_that_disagrees_with_torch_is_refused(corpus, tmp_path, monkeypatch):
    from eegtool_baselines import Cnn

    monkeypatch.setattr(
        Cnn, "score", lambda _, inputs, runtime: {"logit": runtime.run("main", **inputs)["logit"] + 0.05}
    )
    with pytest.raises(EegtoolError, match="differs from torch's"):
        eegtool.train(corpus, tmp_path / "m", model="cnn", options=OPTIONS, epochs=1)


def test_pruning_and_quantising_shrink_a_model_that_still_works(corpus, recording, tmp_path):
    import safetensors.numpy

    small = tmp_path / "small"
    brief = ["--epochs", 2, "--set", "examples=48", "--set", "batch=4"]
    cli("train", corpus, "--from", "gcnn", *brief, "--prune", 0.6, "--quantize", "--for-everyone", "-o", small)
    with zipfile.ZipFile(small) as archive:
        weight = safetensors.numpy.load(archive.read("weights.safetensors"))["convolutions.0.lin.weight"]
        assert (weight == 0).mean() == pytest.approx(0.6, abs=0.01)
        assert len(archive.read("main.onnx")) < 2.5 * manifest(small)["training"]["parameters"]
    assert eegtool.evaluate(eegtool.detect(recording, small), recording)["pooled"]["window"]["auc"] > 0.9


def test_the_corpus_is_never_whole_in_memory(tmp_path):
    content, options = edf_bytes(np.tile(synthetic(), 15)), {"examples": 256}
    for number in range(8):
        write(labelled(tmp_path / f"in/p{number}/x.edf", 90, [(40, 40)]), content)
    eegtool.train(
        tmp_path / "in/p0", tmp_path / "m", model="gcnn", options=options, epochs=1, validation=0
    )  # the imports
    tracemalloc.start()
    eegtool.train(tmp_path / "in", tmp_path / "m", model="gcnn", options=options, epochs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 1800 * 256 * 18 * 4 / 4


def test_training_reuses_features_and_graphs_that_fit_the_model(corpus, tmp_path, monkeypatch):
    options = {"rate": 64, "high": 30, "overlap": 0}
    given = [part for key, value in options.items() for part in ("--set", f"{key}={value}")]
    features = cli("features", corpus, "-o", tmp_path, "--model", "csae-gru", *given)
    chained = cli("graph", "-o", tmp_path, stdin=features.stdout).stdout.split()
    fresh = eegtool.train(corpus, tmp_path / "fresh", model="csae-gru", options=options, epochs=1, validation=0)
    computed, original = [], wavelet.features_of
    monkeypatch.setattr(wavelet, "features_of", lambda signal: (computed.append(len(signal)), original(signal))[1])
    reused = eegtool.train(chained, tmp_path / "reused", model="csae-gru", options=options, epochs=1, validation=0)
    assert sum(computed) < 20  # the export's own checks, of 120 windows
    np.testing.assert_allclose(
        *(eegtool.detect(corpus / "p0/rec0.edf", model).scores.score for model in (fresh, reused)), atol=1e-3
    )
    computed.clear()
    eegtool.train(chained, tmp_path / "other", model="csae-gru", options=options | {"high": 20}, epochs=1, validation=0)
    assert sum(computed) > 120


def test_a_stored_graph_fits_stgnn_only_with_its_settings(corpus, tmp_path, monkeypatch):
    from eegtool.features import connectivity

    options = {"rate": 64, "high": 30, "ica": 0, "zscore": 0, "faster": False, "preictal": 0, "examples": 16}
    given = [part for key, value in options.items() for part in ("--set", f"{key}={value}")]
    graphs = cli("graph", corpus, "-o", tmp_path, "--model", "stgnn", *given).stdout.split()
    computed, original = [], connectivity.phase_lag_index
    monkeypatch.setattr(
        connectivity, "phase_lag_index", lambda *parts: (computed.append(len(parts[0])), original(*parts))[1]
    )
    totals = []
    for keep in (0.3, 0.5):
        computed.clear()
        with collect_warnings():
            eegtool.train(
                graphs, tmp_path / "m", model="stgnn", options=options | {"keep": keep}, epochs=3, validation=0
            )
        totals.append(sum(computed))
    assert totals[0] < totals[1] / 2

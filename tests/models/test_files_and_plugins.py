import importlib
import json
import shutil
import subprocess
import sys
import tracemalloc
import zipfile

import pytest

from eegtool import EegtoolError
from eegtool.models.model import FORMAT, load_model
from eegtool.models.registry import detectors
from eegtool.models.spelling import check_spelling
from eegtool_gcnn import Gcnn
from support import ENV, ROOT, cli, files_in, installed_as_is, rows, write


def altered(path, members=None, **changes):
    with zipfile.ZipFile(Gcnn.weights) as source, zipfile.ZipFile(path, "w") as target:
        contents = {name: source.read(name) for name in source.namelist()}
        contents["manifest.json"] = json.dumps(json.loads(contents["manifest.json"]) | changes)
        for name, content in (contents | (members or {})).items():
            if content is not None:
                target.writestr(name, content)
    return path


def flipped(path):
    content = bytearray(Gcnn.weights.read_bytes())
    content[len(content) // 3] ^= 1
    return write(path, bytes(content))


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda path: path, "no such model file"),
        (lambda path: write(path, b"\x80\x04a pickle"), "not an eegtool model file"),
        (lambda path: write(path, Gcnn.weights.read_bytes()[:9999]), "damaged"),
        (flipped, "damaged"),
        (lambda path: altered(path, {"manifest.json": None}), "not an eegtool model file"),
        (lambda path: altered(path, {"main.onnx": b"junk"}), "network 'main' is missing or damaged"),
        (lambda path: altered(path, plugin="elsewhere"), "needs the plugin 'elsewhere'"),
        (lambda path: altered(path, format=FORMAT + 1), "a later eegtool"),
        (lambda path: altered(path, filter=[[1, 0, 0, 1, 0, 4]]), "not stable"),
        (lambda path: altered(path, events={"threshold": 7}), "--threshold"),
    ],
)
def test_a_damaged_or_foreign_model_file(recording, tmp_path, make, cause):
    said = cli("detect", recording, "--model", make(tmp_path / "m.eegmodel"), "-o", tmp_path / "out", status=1).stderr
    assert "m.eegmodel: " in said and cause in said and files_in(tmp_path / "out") == []


def test_a_network_cannot_read_other_files(recording, tmp_path):
    import onnx

    with zipfile.ZipFile(Gcnn.weights) as source:
        network = onnx.load_from_string(source.read("main.onnx"))
    network.doc_string = "its location is no matter"
    cli("detect", recording, "--model", altered(tmp_path / "plain", {"main.onnx": network.SerializeToString()}))
    onnx.save(network, tmp_path / "n.onnx", save_as_external_data=True, location="data", size_threshold=1000)
    model = altered(tmp_path / "m", {"main.onnx": (tmp_path / "n.onnx").read_bytes()})
    assert "refers to data in other files" in cli("detect", recording, "--model", model, cwd=tmp_path, status=1).stderr


@pytest.mark.parametrize(
    "method, stated, cause",
    [
        (zipfile.ZIP_BZIP2, 9, "neither stored nor deflated"),
        (zipfile.ZIP_DEFLATED, 9, "CRC"),
        (zipfile.ZIP_DEFLATED, None, "manifest is over"),
    ],
)
def test_a_small_model_file_cannot_take_much_memory(tmp_path, method, stated, cause):
    with zipfile.ZipFile(tmp_path / "m", "w", method) as archive:
        archive.writestr("manifest.json", bytes(20 << 20))
        archive.infolist()[0].file_size = stated or 20 << 20
    detectors()
    tracemalloc.start()
    with pytest.raises(EegtoolError, match=cause):
        load_model(tmp_path / "m")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 << 20


def test_models_lists_them_all_without_torch():
    done = cli("models", "--json", env={"PYTHONPROFILEIMPORTTIME": "1"})
    listed = {model["name"]: model["weights"] for model in json.loads(done.stdout)}
    assert listed == dict.fromkeys(
        ["chanpool", "gcnn", "csae-gru", "stgnn", "node-fusion", "cpednet"], True
    ) | dict.fromkeys(["cnn", "bi-lstm", "cnn-lstm", "static-gcn", "line-length-floor"], False) | dict.fromkeys(
        ["eegnet", "deepconvnet", "resnet", "logistic-regression", "svm"], False
    )
    assert [model["name"] for model in json.loads(done.stdout) if not model["needs_training"]] == ["line-length-floor"]
    assert not {"torch", "numba"} & set(done.stderr.split())


def test_a_model_without_weights_says_how_to_get_some(recording):
    assert "eegtool train" in cli("detect", recording, "--model", "cnn", status=1).stderr


HOOK = "from eegtool.plugin import Detector, hookimpl\n@hookimpl\ndef eegtool_detectors({}):\n    {}\n"


def test_broken_plugins_are_reported_and_skipped(recording, tmp_path):
    sources = {
        "unloadable": "import absent_library",
        "raising": HOOK.format("", "raise RuntimeError('oops')"),
        "misdeclared": HOOK.format("colour", "return []"),
        "too_new": HOOK.format("", "return [type('D', (Detector,), {'name': 'new', 'api': 99})]"),
        "usurping": HOOK.format("", "return [type('D', (Detector,), {'name': 'chanpool'})]"),
    }
    done = cli("detect", recording, env=installed_as_is(tmp_path, sources))
    assert rows(done.stdout)[0]["eventType"] == "sz"
    assert all(
        word in done.stderr for word in (*sources, "absent_library", "oops", "colour", "plugin API 99", "name is taken")
    )


RHYTHM = (ROOT / "examples/no-training/eegtool_rhythm.py").read_text()
LINE_LENGTH = (ROOT / "examples/plugin/eegtool_line_length.py").read_text()


@pytest.fixture
def rhythm_with(tmp_path, monkeypatch):
    """Import the example detector with some of its text replaced."""

    def imported(*changes):
        source = RHYTHM
        for old, new in changes:
            assert old in source
            source = source.replace(old, new)
        write(tmp_path / "changed.py", source)
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module("changed").Rhythm

    yield imported
    sys.modules.pop("changed", None)


@pytest.mark.parametrize(
    "old, new, message",
    [
        ('"window"', '"windw"', "option windw. Did you mean window?"),
        ('"low"', '"lwo"', "option lwo. Did you mean low?"),
        ('"rate"', '"Rate"', "option Rate. Did you mean rate?"),
        ('"window"', '"learning-rate"', "option learning-rate. Did you mean learning_rate?"),
        ('"window"', '"treshold"', "option treshold. To set the events' threshold, write the method `events`."),
        ('["microvolts"]', '["microvolt"]', "microvolt, which is not in its `defaults`. Did you mean microvolts?"),
        ('["microvolts"]', '.get("mircovolts", 9)', "mircovolts, which is not in its `defaults`"),
        ("defaults:", "default:", "`default`. Did you mean `defaults`?"),
        ("def score", "def scores", "`scores`. Did you mean `score`?"),
        ("summary =", "event_choices = {'smoth': (1, 2)}\n    summary =", "Did you mean smooth?"),
        ("summary =", "earlier_defaults = {'hihg': 9.0}\n    summary =", "Did you mean high?"),
    ],
)
def test_a_misspelt_name_in_a_plugin_is_an_error(rhythm_with, old, new, message):
    with pytest.raises(EegtoolError, match=r"^rhythm, in the plugin changed: ") as raised:
        check_spelling(rhythm_with((old, new)))
    assert message in str(raised.value)


@pytest.mark.parametrize(
    "changes",
    [
        [('"microvolts"', '"threshold"')],
        [('"microvolts"', '"orders"')],
        [('"microvolts":', '"order1":'), ('["microvolts"]', '[f"order{1}"]')],
        [('"microvolts":', '"orders":'), ('self.options["microvolts"]', "limit(**self.options)")],
        [('"microvolts":', '"orders":'), ('self.options["microvolts"]', "beside.limit(self.options)")],
        [('["microvolts"]', '.get("step", 25)')],
        [('"window"', '"colour"')],
        [('"window"', '"windw"'), ("summary =", "earlier_defaults = {'windw': 2.0}\n    summary =")],
        [("summary =", "weight = 4\n    version = 2\n    summary ="), ("4 * np", "self.weight * np")],
    ],
)
def test_a_plugin_may_have_names_of_its_own(rhythm_with, tmp_path, changes):
    if "beside" in changes[-1][1]:
        write(tmp_path / "beside.py", "def limit(options):\n    return options['orders']\n")
        changes = [*changes, ("import numpy", "import beside\nimport numpy")]
    check_spelling(rhythm_with(*changes))


def test_detect_and_train_refuse_a_misspelt_default(recording, tmp_path):
    sources = {"one": RHYTHM.replace('"window"', '"windw"'), "two": LINE_LENGTH.replace('"overlap"', '"overlapp"')}
    env = installed_as_is(tmp_path, sources)
    assert "Did you mean window?" in cli("detect", recording, "--model", "rhythm", env=env, status=1).stderr
    said = cli("train", recording, "--model", "line-length", "-o", tmp_path / "m", env=env, status=1).stderr
    assert "Did you mean overlap?" in said


def test_a_misspelt_set_names_the_nearest_option(recording):
    said = cli("detect", recording, "--model", "line-length-floor", "--set", "memroy=9", status=2).stderr
    assert "line-length-floor has no such option. Did you mean memory?" in said


@pytest.mark.parametrize(
    "old, new, message",
    [
        ('"window"', '"windw"', "Did you mean window?"),
        ("def eegtool_detectors", "def eegtool_detector", "Did you mean eegtool_detectors?"),
        ("@hookimpl", "", "lacks @hookimpl"),
    ],
)
def test_the_check_shows_a_misspelt_name(tmp_path, old, new, message):
    env = ENV | installed_as_is(tmp_path, {"changed": RHYTHM.replace(old, new)})
    check = "import pathlib, eegtool.plugin as p; p.check_detector('rhythm', pathlib.Path())"
    done = subprocess.run([sys.executable, "-c", check], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert message in done.stderr.partition("AssertionError: ")[2]


def installed(plugin, folder):
    """The environment in which it is installed."""
    source = shutil.copytree(plugin, folder / "source")
    install = ["install", "-q", "--no-deps", "--no-build-isolation", "--target", folder / "site", source]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    return {"PYTHONPATH": str(folder / "site")}


def test_the_first_releases_example_plugin_installs_with_pip_trains_and_detects(corpus, recording, tmp_path):
    env, model = installed(ROOT / "tests/release/stored/format-1/plugin", tmp_path), tmp_path / "mine.eegmodel"
    cli("train", corpus, "--model", "line-length", "-o", model, env=env)
    (event,) = rows(cli("detect", recording, "--model", model, env=env).stdout)
    assert abs(float(event["onset"]) - 40) < 8
    assert "needs the plugin 'line-length'" in cli("detect", recording, "--model", model, status=1).stderr


def test_a_plugin_for_the_second_api_keeps_the_contract(tmp_path):
    source = (ROOT / "tests/release/stored/format-2/plugin/eegtool_over_background.py").read_text()
    env = ENV | installed_as_is(tmp_path, {"eegtool_over_background": source})
    check = "import pathlib, eegtool.plugin as p; p.check_detector('over-background', pathlib.Path(), epochs=8)"
    done = subprocess.run([sys.executable, "-c", check], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

"""`pack`, on small networks whose answers NumPy can work out, and on one of braindecode's."""

import importlib.util
import json
import zipfile

import numpy as np
import onnx
import onnx.parser
import pytest
from scipy import signal as scipy_signal
from scipy.special import expit

import eegtool
from eegtool._demo import ELECTRODES
from eegtool.plugin import BANANA
from support import ROOT, cli, edf_bytes, in_files, printed, rows, scores_of, stamps, synthetic, write

pytestmark = pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")
AS_RECORDED = {"montage": "banana", "rate": 256, "window": 4}
FLAGS = ("--montage", "banana", "--rate", 256, "--window", 4)


def network(path, shape, body, inputs="", outputs="float[?] y", dtype="float"):
    """In ONNX's text format. `x` is its input."""
    header = '<ir_version: 8, opset_import: ["" : 17]>'
    text = f"{header} net ({dtype}{shape} x{inputs}) => ({outputs}) {{ {body} }}"
    model = onnx.parser.parse_model(text)
    for output in model.graph.output:
        output.type.tensor_type.ClearField("shape")
    return write(path, model.SerializeToString())


def logit(over, name="y", source="x"):
    """The mean absolute value over some axes, less 25, over 5."""
    return f"""a = Abs({source})  m = ReduceMean<axes = {over}, keepdims = 0>(a)
        level = Constant<value = float {{25}}>()  scale = Constant<value = float {{5}}>()
        d = Sub(m, level)  {name} = Div(d, scale) """


def two_classes(over, axis, name="y"):
    return f"""{logit(over, "l")} axis = Constant<value = int64[1] {{{axis}}}>()
        u = Unsqueeze(l, axis)  twice = Add(u, u)  {name} = Concat<axis = {axis}>(u, twice) """


def banana_of(path):
    signal = dict(zip(ELECTRODES, eegtool.read(path).signal()))
    return np.array([signal[name.split("-")[0]] - signal[name.split("-")[1]] for name in BANANA])


def expected(windows, over):
    return expit((np.abs(windows).mean(axis=over) - 25) / 5)


def windows_of(signal, size=1024, step=1024):
    return np.lib.stride_tricks.sliding_window_view(signal, size, axis=1)[:, ::step].swapaxes(0, 1)


def scored(recording, net, **settings):
    return eegtool.detect(recording, eegtool.pack(net, net.with_suffix(".eegmodel"), **AS_RECORDED | settings)).scores


@pytest.mark.parametrize(
    "shape, body",
    [
        ("[N, 18, 1024]", logit([1, 2])),
        ("[1, 18, 1024]", logit([1, 2])),
        ("[7, 18, 1024]", logit([1, 2])),
        ("[N, C, T]", logit([1, 2])),
        ("[N, 1024, 18]", logit([1, 2])),
        ("[N, 1, 18, 1024]", logit([2, 3])),
        ("[N, 18, 1024, 1]", logit([1, 2])),
        ("[18, 1024]", logit([0, 1])),
        ("[N, 18, 1024]", logit([1, 2], "l") + "y = Sigmoid(l)"),
        ("[N, 18, 1024]", two_classes([1, 2], 1)),
        ("[N, 18, 1024]", two_classes([1, 2], 1, "c") + "y = Softmax(c)"),
        ("[N, 18, 1024]", two_classes([1, 2], 1, "c") + "y = LogSoftmax(c)"),
    ],
)
def test_a_score_for_each_window(recording, tmp_path, shape, body):
    scores = scored(recording, network(tmp_path / "n.onnx", shape, body))
    wanted = expected(windows_of(banana_of(recording)), (1, 2))
    assert np.ptp(wanted) > 0.5
    np.testing.assert_allclose(scores.score, wanted, atol=1e-5)
    np.testing.assert_array_equal(scores.onset, np.arange(0, 120, 4))


@pytest.mark.parametrize("step", [4, 1.5])
@pytest.mark.parametrize(
    "shape, body",
    [
        ("[N, 18, 1024]", logit([1])),
        ("[N, 1024, 18]", logit([2], "l") + "y = Sigmoid(l)"),
        ("[3, 18, 1024]", two_classes([1], 1)),
        ("[N, 18, 1024]", two_classes([1], 2, "c") + "y = Softmax(c)"),
    ],
)
def test_a_score_for_each_sample_becomes_one_a_second(recording, tmp_path, shape, body, step):
    scores = scored(recording, network(tmp_path / "n.onnx", shape, body), step=step)
    np.testing.assert_allclose(scores.score, expected(banana_of(recording), 0).reshape(120, 256).mean(1), atol=1e-5)
    np.testing.assert_array_equal(scores.onset, np.arange(120))


def test_steps_in_time_that_are_not_samples(recording, tmp_path):
    pooled = "b = Abs(x) p = AveragePool<kernel_shape = [256], strides = [256]>(b)"
    net = network(tmp_path / "n.onnx", "[N, 18, 1024]", pooled + logit([1], source="p"))
    with pytest.raises(eegtool.EegtoolError, match=r"output is \(batch, 4\).*`over_time`"):
        scored(recording, net)
    wanted = expected(windows_of(banana_of(recording), 256, 256), (1, 2))
    np.testing.assert_allclose(scored(recording, net, over_time=True).score, wanted, atol=1e-5)


def test_overlapping_windows_are_averaged(recording, tmp_path):
    scores = scored(recording, network(tmp_path / "n.onnx", "[N, 18, 1024]", logit([1, 2])), step=1)
    each = expected(windows_of(banana_of(recording), step=256), (1, 2))
    np.testing.assert_allclose(scores.score, [each[max(0, at - 3) : at + 1].mean() for at in range(120)], atol=1e-5)
    assert scores.lookahead >= 3


@pytest.mark.parametrize("seconds", [2.5, 4, 9.25])
def test_the_rows_cover_a_recording_of_any_length(tmp_path, seconds):
    recording = eegtool.read(synthetic(10)[:, : round(seconds * 256)], rate=256, labels=ELECTRODES)
    scores = scored(recording, network(tmp_path / "n.onnx", "[N, 18, 1024]", logit([1])), step=3)
    np.testing.assert_array_equal(scores.end, [*np.arange(1, seconds), seconds])
    assert not np.isnan(scores.score).any()


def test_nothing_is_averaged_across_a_gap_or_from_a_flat_span(tmp_path):
    signal = synthetic(60, [])
    signal[:, 40 * 256 : 52 * 256] = 0
    path = write(tmp_path / "x.edf", edf_bytes(signal, notes=stamps([*range(30), *range(100, 130)]), kind="EDF+D"))
    scores = scored(path, network(tmp_path / "n.onnx", "[N, 18, 1024]", logit([1, 2])), step=1)
    np.testing.assert_array_equal(scores.onset, [*range(30), *range(100, 130)])
    np.testing.assert_array_equal(scores.onset[np.isnan(scores.score)], range(110, 122))


def test_files_of_a_stay_monitor_and_a_panel_agree_with_one_file(tmp_path):
    net, signal = network(tmp_path / "n.onnx", "[N, 18, 1024]", logit([1, 2])), synthetic(180, [(70, 40)])
    (model,) = printed(cli("pack", net, *FLAGS, "--step", 1, "--smooth", 5, "-o", tmp_path / "m.eegmodel"))
    whole = write(tmp_path / "whole.edf", edf_bytes(signal))
    (one,) = printed(cli("detect", whole, "--model", model, "-o", tmp_path / "one"))
    parts = printed(cli("detect", in_files(tmp_path / "p1", signal, 45), "--model", model, "-o", tmp_path / "parts"))
    np.testing.assert_allclose(
        np.concatenate([scores_of(part)[:, 2] for part in parts]), scores_of(one)[:, 2], atol=2e-6
    )
    (event,) = rows(one)
    told = rows(cli("monitor", whole, "--model", model).stdout)[-1]
    assert (told["onset"], told["duration"]) == (event["onset"], event["duration"])
    (confirmed,) = rows(cli("detect", whole, "--confirm", model).stdout)
    assert abs(float(confirmed["onset"]) - 70) < 6
    assert "Saliency by occlusion" in printed(cli("report", one, "-o", tmp_path / "pages"))[0].read_text()


FIRST_SAMPLE = """at = Constant<value = int64 {0}>()  c = Gather<axis = 1>(x, at)  y = Gather<axis = 1>(c, at)"""


def first_sample_seen(recording, tmp_path, **settings):
    """Of each window's first channel, as the network was given it."""
    score = scored(recording, network(tmp_path / "n.onnx", "[N, C, T]", FIRST_SAMPLE), gives="logit", **settings).score
    return np.log(score / (1 - score))


def test_the_channels_order_unit_filter_and_normalisation(recording, tmp_path):
    signal = eegtool.read(recording).signal()
    at = dict(zip(ELECTRODES, signal))

    def check(wanted, **settings):
        np.testing.assert_allclose(first_sample_seen(recording, tmp_path, **settings), wanted[::1024], atol=1e-3)

    check((at["T7"] - at["P7"]) / 1000, channels=["T3-T5", "Fp1-F7"], unit="mV")
    check((at["P7"] - signal.mean(axis=0)) / 1000, montage="average", channels=["T5", "Fp1"], unit="mV")
    check(at["C3"] / 1000, montage=["C3", "C4"], unit="mV")
    band = scipy_signal.butter(2, (8, 12), "band", fs=256, output="sos")
    check(scipy_signal.sosfiltfilt(band, at["T7"]) / 1000, montage=["T7"], unit="mV", band=(8, 12), order=2)
    windows = windows_of(banana_of(recording))
    for normalise, over in (("channel", 2), ("window", (1, 2))):
        standard = (windows - windows.mean(over, keepdims=True)) / windows.std(over, keepdims=True)
        check(standard[:, 0].ravel(), normalise=normalise)


def test_neighbouring_windows_are_an_axis_of_their_own(recording, tmp_path):
    scores = scored(recording, network(tmp_path / "n.onnx", "[N, 3, 18, 1024]", logit([1, 2, 3])), before=1, after=1)
    wanted = expected(windows_of(banana_of(recording), 3072), (1, 2))
    np.testing.assert_allclose(scores.score[1:-1], wanted, atol=1e-5)


def test_of_several_inputs_and_outputs_one_is_named(recording, tmp_path):
    body = logit([1, 2], "l") + "y = Add(l, state) z = Neg(l)"
    net = network(tmp_path / "n.onnx", "[N, 18, 1024]", body, ", float[N] state", "float[N] z, float[N] y")
    call = "pack", net, *FLAGS, "-o", tmp_path / "m"
    assert "--input-name. It has x ('N', 18, 1024), state" in cli(*call, status=2).stderr
    assert "--output-name. It has z" in cli(*call, "--input-name", "x", status=2).stderr
    assert "state will always be given zeros" in cli(*call, "--input-name", "x", "--output-name", "y").stderr
    wanted = expected(windows_of(banana_of(recording)), (1, 2))
    np.testing.assert_allclose(eegtool.detect(recording, tmp_path / "m").scores.score, wanted, atol=1e-5)


RESHAPED = "to = Constant<value = int64[2] {1, 999}>() y = Reshape(x, to)"


@pytest.mark.parametrize(
    "shape, body, more, status, said",
    [
        ("[N, 19, 1024]", logit([1, 2]), [], 1, "input is (N, 19, 1024), but these settings make (batch, 18, 1024)"),
        ("[N, 18, 512]", logit([1, 2]), [], 1, "(N, 18, 512), but these settings make (batch, 18, 1024)"),
        ("[N, C, T]", RESHAPED, [], 1, "input is (N, C, T), fails on a window of (18, 1024)"),
        ("[N, 18, 1024]", logit([2]), [], 1, "output is (batch, 18), where (batch), (batch, 2)"),
        ("[N, 18, 1024]", logit([2]), ["--seizure-class", 18], 2, "from 0 to 17"),
        ("[N, 18, 1024]", logit([1, 2]), ["--gives", "probability"], 1, "not probabilities"),
        ("[N, 18, 1024]", logit([1, 2], "l") + "s = Sigmoid(l) y = Mul(s, s)", [], 2, "--gives logit or"),
        ("[N, 18, 1024]", logit([1, 2], "l") + "s = Sigmoid(l) y = Log(s)", [], 1, "log of a probability"),
        ("[N, 18, 1024]", logit([1, 2], "l") + "y = Sqrt(l)", [], 1, "not finite"),
        ("[N, 18, 1024]", logit([1, 2], "l") + "y = RandomNormalLike(l)", [], 1, "evaluation mode"),
        ("[N, 18, 1024]", "y = NoSuchOperator(x)", [], 1, "NoSuchOperator"),
        ("[N, 18, 1024]", logit([1, 2]), ["--set", "colour=red"], 2, "no such option"),
        ("[N, 18, 1024]", logit([1, 2]), ["--set", "band=3"], 2, "two numbers"),
        ("[N, 18, 1024]", logit([1, 2]), ["--channels", "C3,C4"], 2, "made of pairs"),
        ("[N, 18, 1024]", logit([1, 2]), ["--channels", "left"], 2, "no electrode"),
        ("[N, 18, 1024]", logit([1, 2]), ["--step", 9], 2, "step must lie"),
        ("[N, 18, 1024]", logit([1, 2]), ["--unit", "ohm"], 2, "nV, uV, mV or V"),
    ],
)
def test_a_mismatch_is_an_error_and_writes_nothing(tmp_path, shape, body, more, status, said):
    net = network(tmp_path / "n.onnx", shape, body)
    assert said in cli("pack", net, *FLAGS, *more, "-o", tmp_path / "m", status=status).stderr
    assert not (tmp_path / "m").exists()


def test_it_says_how_it_understood_the_network(tmp_path):
    net = network(tmp_path / "n.onnx", "[N, 1024, 18]", two_classes([2], 1))
    more = "--band", 1, 40, "--notch", 50, "--step", 2, "--unit", "V", "--min-duration", 4
    said = cli("pack", net, *FLAGS, *more, "-o", tmp_path / "m").stderr
    parts = "(batch, sample, channel)", "in V, of Fp1-F7", "1 to 40 Hz and a notch at 50 Hz, both ways", "every 2 s"
    assert all(part in said for part in (*parts, "seizure is class 1", "--threshold 0.5 --min-duration 4."))


def test_other_files_are_neither_taken_for_a_network_nor_overwritten(recording, tmp_path):
    assert "not an ONNX file" in cli("pack", recording, *FLAGS, "-o", tmp_path / "m", status=1).stderr
    net = network(tmp_path / "n.onnx", "[N, 18, 1024]", logit([1, 2]))
    assert "is kept" in cli("pack", net, *FLAGS, "-o", net, status=1).stderr


def test_a_recording_that_does_not_fit_is_refused_and_a_packed_model_does_not_train(recording, tmp_path):
    net = network(tmp_path / "n.onnx", "[N, 18, 1024]", logit([1, 2]))
    model = eegtool.pack(net, tmp_path / "m", **AS_RECORDED)
    few = write(tmp_path / "few.edf", edf_bytes(synthetic(20)[:4]))
    assert "at least 9 of" in cli("detect", few, "--model", model, status=1).stderr
    assert "trained elsewhere" in cli("train", recording, "--from", model, "-o", tmp_path / "n", status=2).stderr
    right = network(tmp_path / "right.onnx", "[N, 2, 1024]", logit([1, 2]))
    eegtool.pack(right, model, **AS_RECORDED | {"montage": "average", "channels": ["T8", "P8"]})
    assert "at least 1 of T4-Avg, T6-Avg" in cli("detect", few, "--model", model, status=1).stderr
    eegtool.pack(net, model, **AS_RECORDED | {"montage": "recorded"})
    said = cli("detect", few, "--model", model, status=1).stderr
    assert "few.edf" in said and "(N, 18, 1024)" in said and "(4, 1024)" in said


@pytest.mark.parametrize("change", [{"batch": 10**9}, {"axes": ["sample", "sample"]}, {"dtype": "O"}, {"run": "rm"}])
def test_an_altered_description_is_a_damaged_file(recording, tmp_path, change):
    model = eegtool.pack(network(tmp_path / "n.onnx", "[N, 18, 1024]", logit([1, 2])), tmp_path / "m", **AS_RECORDED)
    with zipfile.ZipFile(model) as source, zipfile.ZipFile(tmp_path / "altered", "w") as target:
        manifest = json.loads(source.read("manifest.json"))
        manifest["options"]["feeding"] |= change
        for name in source.namelist():
            target.writestr(name, json.dumps(manifest) if name == "manifest.json" else source.read(name))
    assert "damaged" in cli("detect", recording, "--model", tmp_path / "altered", status=1).stderr


def test_a_braindecode_model_scores_here_as_it_does_there(corpus, recording, tmp_path):
    """torch's exporter keeps the weights in a second file, and the paths of its source in the first."""
    spec = importlib.util.spec_from_file_location("elsewhere", ROOT / "examples/trained-elsewhere/train_network.py")
    spec.loader.exec_module(elsewhere := importlib.util.module_from_spec(spec))
    trained = elsewhere.train(corpus)
    elsewhere.export(trained, tmp_path / "net.onnx")
    own = trained(elsewhere.read_windows(recording)).softmax(dim=1)[:, 1].detach().numpy()
    settings = "--channels", ",".join(elsewhere.CHANNELS), "--rate", 256, "--window", 4, "--normalise", "channel"
    cli("pack", tmp_path / "net.onnx", *settings, "-o", tmp_path / "net.eegmodel")
    (tmp_path / "net.onnx.data").unlink()

    options = "--model", tmp_path / "net.eegmodel", "-o", tmp_path / "found"
    done = cli("detect", recording, *options, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert not {"torch", "onnx", "braindecode"} & set(done.stderr.split())
    np.testing.assert_allclose(scores_of(printed(done)[0])[:, 2], own, atol=1e-5)
    assert own[11:19].min() > own[:9].max() + 0.2
    assert b"site-packages" not in zipfile.ZipFile(tmp_path / "net.eegmodel").read("main.onnx")


def test_the_axes_names_say_where_the_batch_and_the_time_lie(recording, tmp_path):
    scores = scored(recording, network(tmp_path / "n.onnx", "[time, batch, 18]", logit([0, 2])))
    np.testing.assert_allclose(scores.score, expected(windows_of(banana_of(recording)), (1, 2)), atol=1e-5)


VOTES = """c = Sigmoid(z)  w = Constant<value = float[2, 1] {0.5, 0.5}>()  y = MatMul(c, w)"""
ONE_LOG = """c = LogSoftmax(z)  second = Constant<value = int64 {1}>()  y = Gather<axis = 1>(c, second)"""


@pytest.mark.parametrize("ending, said", [(VOTES, "`gives`"), (ONE_LOG, "the log of a probability")])
def test_an_output_that_is_no_logit_is_not_taken_for_one(recording, tmp_path, ending, said):
    with pytest.raises(eegtool.EegtoolError, match=said):
        scored(recording, network(tmp_path / "n.onnx", "[N, 18, 1024]", two_classes([1, 2], 1, "z") + ending))


def classifier(path, kind, **attributes):
    """One of scikit-learn's, as skl2onnx exports it, on four samples."""
    node = onnx.helper.make_node(kind, ["x"], ["label", "p"], domain="ai.onnx.ml", **attributes)
    x, p = (onnx.helper.make_tensor_value_info(*each) for each in (("x", 1, [None, 4]), ("p", 1, None)))
    sets = [onnx.helper.make_opsetid("", 17), onnx.helper.make_opsetid("ai.onnx.ml", 1)]
    model = onnx.helper.make_model(onnx.helper.make_graph([node], "n", [x], [p]), opset_imports=sets, ir_version=8)
    return ["pack", write(path, model.SerializeToString()), "-o", f"{path}.m", "--rate", 4, "--window", 1]


def test_a_classifiers_own_names_say_which_class_is_seizure(tmp_path):
    linear = {"coefficients": [0.1] * 4 + [-0.1] * 4, "intercepts": [0.0, 0.0], "post_transform": "SOFTMAX"}
    command = classifier(tmp_path / "n", "LinearClassifier", classlabels_strings=["ictal", "interictal"], **linear)
    assert "seizure is class 0" in cli(*command, "--channels", "C3").stderr


def test_a_support_vector_machines_scores_are_not_read_upside_down(tmp_path):
    machine = {"support_vectors": [0.0] * 4 + [9.0] * 4, "vectors_per_class": [1, 1], "coefficients": [1.0, -1.0]}
    machine |= {"kernel_type": "RBF", "kernel_params": [0.01, 0.0, 3.0]}
    command = classifier(tmp_path / "n", "SVMClassifier", classlabels_ints=[0, 1], rho=[0.0], **machine)
    assert "probability=True" in cli(*command, "--channels", "C3", status=2).stderr

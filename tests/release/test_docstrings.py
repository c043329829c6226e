"""Everything public explains itself in `help()`, and its examples run."""

import dataclasses
import doctest
import inspect
import re

import numpy as np
import onnx.parser
import pytest

import eegtool
import eegtool.plugin
from eegtool._demo import write_demo
from support import write

EVERYTHING = {name: getattr(module, name) for module in (eegtool, eegtool.plugin) for name in module.__all__}
PUBLIC = {
    name: value
    for name, value in EVERYTHING.items()
    if (inspect.isfunction(value) or inspect.isclass(value)) and value.__module__.startswith("eegtool")
}
# Callers are handed these, and never make one.
RECEIVED = ("Detection", "Recording", "Runtime", "Trainer", "EegtoolError", "EegtoolWarning")
NETWORK = """<ir_version: 8, opset_import: ["" : 17]>
net (float[N, 18, 512] x) => (float[N] y) { a = Abs(x)  y = ReduceMean<axes = [1, 2], keepdims = 0>(a) }"""


def members_of(value):
    own = vars(value).items() if inspect.isclass(value) else ()
    kinds = (property, type(eegtool.Recording.seizures), type(members_of))
    return [member for name, member in own if not name.startswith("_") and isinstance(member, kinds)]


def test_what_is_neither_function_nor_class_is_described_by_its_module():
    others = EVERYTHING.keys() - PUBLIC.keys() - {"__version__"}
    assert others and all(name in eegtool.plugin.__doc__ for name in others)


@pytest.mark.parametrize("name", PUBLIC)
def test_it_describes_each_parameter_and_member(name):
    value = PUBLIC[name]
    headings = " ".join(re.findall(r"^[\w*, ]+?(?= : |$)", inspect.getdoc(value), re.MULTILINE))
    parameters = [] if name in RECEIVED else inspect.signature(value).parameters
    assert {each for each in parameters if not each.startswith("_")} <= set(re.findall(r"\w+", headings))
    assert all(member.__doc__ for member in members_of(value))
    assert not (dataclasses.is_dataclass(value) and value.__doc__.startswith(f"{name}("))


@pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_its_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_demo(tmp_path / "eegtool-demo")
    write(tmp_path / "net.onnx", onnx.parser.parse_model(NETWORK).SerializeToString())
    runner, names = doctest.DocTestRunner(), EVERYTHING | {"eegtool": eegtool, "np": np}
    for each in (PUBLIC[name], *members_of(PUBLIC[name])):
        runner.run(doctest.DocTestParser().get_doctest(inspect.getdoc(each), dict(names), name, None, None))
    assert runner.tries > 0 and runner.failures == 0

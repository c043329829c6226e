"""What programs may rely on. interface.txt may gain entries, and the changelog must name any that goes."""

import dataclasses
import inspect
import re
from collections import defaultdict
from pathlib import Path

import pytest
import typer

import eegtool
import eegtool.plugin
from eegtool.api import monitor
from eegtool.cli._app import build
from eegtool.io.results import tsv
from eegtool.models.registry import Hooks, detectors
from support import ROOT

COMMANDS = typer.main.get_command(build()).commands
# Callers receive these, and never make one.
RECEIVED = (eegtool.Recording, eegtool.Detection, eegtool.plugin.Trainer, eegtool.plugin.Runtime, eegtool.plugin.Batch)


def arguments(function):
    parameters = [p for p in inspect.signature(function).parameters.values() if not p.name.startswith("_")]
    names = [p.name + ("" if p.default is p.empty else f"={p.default!r}") for p in parameters]
    by_keyword = [p.kind is p.KEYWORD_ONLY for p in parameters]
    return [name if keyword else f"{at}:{name}" for at, (name, keyword) in enumerate(zip(names, by_keyword))]


def interface():
    lines = {
        f"command {name}": [flag for p in command.params for flag in p.opts if flag.startswith("-")]
        for name, command in COMMANDS.items()
    }
    lines |= {
        "events columns": tsv.COLUMNS,
        "scores columns": tsv.SCORE_COLUMNS,
        "monitor columns": monitor.COLUMNS,
    }
    lines |= {f"model {name}": sorted(detector.defaults) for name, detector in sorted(detectors().items())}
    lines["hooks"] = [name for name in vars(Hooks) if name.startswith("eegtool")]
    for module in (eegtool, eegtool.plugin):
        lines[module.__name__] = module.__all__
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(value):
                lines[path] = arguments(value)
            elif (
                inspect.isclass(value)
                and value.__module__.startswith("eegtool")
                and not issubclass(value, BaseException)
            ):
                members = {key: member for key, member in vars(value).items() if not key.startswith("_")}
                fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
                lines[path] = sorted(key for key in {*members, *fields} if not key.startswith("_"))
                lines |= {
                    f"{path}.{key}": arguments(member) for key, member in members.items() if inspect.isfunction(member)
                }
                if value not in RECEIVED:
                    lines[f"{path}()"] = arguments(value)
    return [f"{name} = {' '.join(values)}" for name, values in lines.items()]


def test_commands_flags_and_exports_are_as_pinned():
    assert interface() == Path(__file__).with_name("interface.txt").read_text().splitlines()


@pytest.mark.parametrize(
    "released", sorted(Path(__file__).parent.glob("stored/*/interface.txt")), ids=lambda path: path.parent.name
)
def test_whatever_was_released_and_has_gone_is_in_the_changelog(released):
    explained = set(re.findall(r"`(\w+)`", (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")))
    now, then = (
        dict(line.split(" = ") for line in lines) for lines in (interface(), released.read_text().splitlines())
    )
    for name, entries in then.items():
        old, new = entries.split(), now[name].split()
        gone = set(old) - set(new)
        assert {entry.partition("=")[0] for entry in gone} <= explained, name
        assert not {entry.partition("=")[0] for entry in gone} & {entry.partition("=")[0] for entry in new}, name
        if name.endswith("columns"):
            assert new[: len(old)] == old, name
        if name.endswith("()") or re.search(r"\d:|=", entries):
            assert all("=" in argument for argument in set(new) - set(old)), f"{name} needs a new argument"


def test_a_flag_has_one_type_in_every_command():
    types = defaultdict(set)
    for command in COMMANDS.values():
        for parameter in command.params:
            types[parameter.opts[0]].add((parameter.type.name, parameter.nargs))
    assert {flag for flag, kinds in types.items() if len(kinds) > 1} == set()
    repeated = {(name, p.opts[0]) for name, command in COMMANDS.items() for p in command.params if p.multiple}
    single = {p.opts[0] for command in COMMANDS.values() for p in command.params if not p.multiple}
    assert {(name, flag) for name, flag in repeated if flag in single} == {("compare", "--model")}

"""The docs' `console` and `python` blocks run, page by page, in a folder that holds `recordings/` and `rec.edf`.

Blocks marked `sh` install things or need data or a cluster; their eegtool commands are only checked against the
options.
"""

import dataclasses
import re
import shlex
import shutil
import subprocess
from collections import defaultdict

import pytest
import typer

import eegtool
import eegtool.plugin
from eegtool.cli._app import build
from eegtool.models.registry import detectors
from support import ENV, ROOT, blocks_in, run_examples

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted((ROOT / "docs").rglob("*.md")),
    ROOT / "examples/README.md",
]
COMMANDS = typer.main.get_command(build()).commands


def blocks(page, *kinds):
    return blocks_in(page.read_text(encoding="utf-8"), *kinds)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console", "python")], ids=lambda page: page.name
)
def test_the_commands_run(page, corpus, tmp_path):
    run_examples(blocks(page, "console", "python"), corpus, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_options_links_and_tables_are_all_there(page):
    text = page.read_text(encoding="utf-8")
    for _, block in blocks(page, "sh"):
        for name, rest in re.findall(r"(?<![\w/])eegtool (\w+)([^|#\n]*)", block):
            known = {flag for parameter in COMMANDS[name].params for flag in parameter.opts}
            assert {word for word in shlex.split(rest.rstrip("\\")) if re.match(r"--?\w", word)} <= known
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    assert not re.search(r"<!-- measured: [\w-]+ -->\n<!-- end", text)


def test_each_flag_and_model_option_that_the_manual_names_exists():
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    flags = {flag for command in COMMANDS.values() for parameter in command.params for flag in parameter.opts}
    assert set(re.findall(r"`(--[a-z][a-z-]*)", text)) <= flags | {"--help", "--version"}
    options = {name for detector in detectors().values() for name in detector({}).options}
    settings = {field.name for field in dataclasses.fields(eegtool.plugin.Needs)}
    of_examples = set(re.findall(r'"(\w+)": ', text))
    assert set(re.findall(r"--set ([a-z_]+)=", text)) <= options | settings | of_examples


def test_a_flag_has_one_type_in_every_command():
    types = defaultdict(set)
    for command in COMMANDS.values():
        for parameter in command.params:
            types[parameter.opts[0]].add((parameter.type.name, parameter.nargs))
    assert {flag for flag, kinds in types.items() if len(kinds) > 1} == set()
    repeated = {(name, p.opts[0]) for name, command in COMMANDS.items() for p in command.params if p.multiple}
    single = {p.opts[0] for command in COMMANDS.values() for p in command.params if not p.multiple}
    assert {(name, flag) for name, flag in repeated if flag in single} == {
        ("compare", "--model"),
        *(("crossval", flag) for flag in ("--model", "--from", "--seed")),
    }


def test_every_command_and_flag_is_in_the_reference():
    text = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    words = {
        *COMMANDS,
        *(
            parameter.opts[0]
            for command in COMMANDS.values()
            for parameter in command.params
            if parameter.opts[0][0] == "-"
        ),
    }
    assert {word for word in words if not re.search(rf"{word}\b", text)} == set()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    shutil.copyfile(ROOT / "mkdocs.yml", folder / "mkdocs.yml")
    shutil.copytree(ROOT / "docs", folder / "docs")
    (folder / "eegtool").symlink_to(ROOT / "eegtool")
    done = subprocess.run(["zensical", "build", "--strict"], cwd=folder, env=ENV, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder / "site"


def test_the_site_builds_with_everything_public_in_its_reference(site):
    for module, page in ((eegtool, "api.html"), (eegtool.plugin, "plugin-api.html")):
        reference = (site / page).read_text(encoding="utf-8")
        for name in set(module.__all__) - {"__version__"}:
            assert re.search(rf'id="{module.__name__}\.{name}"|<code>{name}</code>', reference), name


def test_the_site_shows_its_tables_and_needs_no_network(site):
    for source in (ROOT / "docs").rglob("*.md"):
        html = site / source.relative_to(ROOT / "docs").with_suffix(".html")
        tables = len(re.findall(r"^\| ?-+:? ?\|", source.read_text(encoding="utf-8"), re.MULTILINE))
        text = html.read_text(encoding="utf-8")
        assert text.count("<table>") == tables and "&lt;!--" not in text, source
        assert not re.search(r'<(script|link|img)[^>]+(src|href)="(https?:)?//', text), source

"""The docs' `console` and `python` blocks run, page by page, in a folder that holds `recordings/` and `rec.edf`.

Blocks marked `sh` install things or need data or a cluster; their eegtool commands are only checked against the
options.
"""

import dataclasses
import html
import json
import re
import shlex
import shutil
import subprocess
import sys
from collections import defaultdict

import pytest
import typer

import eegtool
import eegtool.plugin
from eegtool.cli._app import build
from eegtool.models.registry import detectors
from support import ENV, ROOT, blocks_in, need, run_examples

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted((ROOT / "docs").rglob("*.md")),
    ROOT / "examples/README.md",
]
WORKED = sorted((ROOT / "docs/examples").glob("*.md"))
"""The site's build runs these, and makes their pictures."""
COMMANDS = typer.main.get_command(build()).commands


def blocks(page, *kinds):
    return blocks_in(page.read_text(encoding="utf-8"), *kinds)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page not in WORKED and blocks(page, "console", "python")],
    ids=lambda page: page.name,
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
        is_built = page in WORKED and link.endswith((".png", ".svg", ".ipynb"))
        assert is_built or (page.parent / link).exists(), link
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


def test_the_readme_has_the_figures_of_the_manuals_tables(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from headlines import headlines

    assert headlines() in (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.mark.timeout(900)
def test_the_site(tmp_path):
    """One test, since the build runs all the worked examples."""
    need(shutil.which("chromium"), "Debian's chromium package")
    command = [sys.executable, ROOT / "scripts/build_site.py", tmp_path]
    done = subprocess.run(command, env=ENV, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert_has_everything_public_in_its_reference(tmp_path)
    assert_shows_its_tables_and_needs_no_network(tmp_path)
    assert_the_examples_turn_out_as_they_say(tmp_path / "examples")


def words_of(page):
    return " ".join(html.unescape(re.sub("<[^>]+>", "", page.read_text(encoding="utf-8"))).split())


def assert_has_everything_public_in_its_reference(site):
    for module, page in ((eegtool, "api.html"), (eegtool.plugin, "plugin-api.html")):
        reference = (site / page).read_text(encoding="utf-8")
        for name in set(module.__all__) - {"__version__"}:
            assert re.search(rf'id="{module.__name__}\.{name}"|<code>{name}</code>', reference), name
    _, *sections = words_of(site / "reference.html").replace("- ", "-").split("Usage: eegtool ")
    for (name, command), section in zip(COMMANDS.items(), sections, strict=True):
        assert section.startswith(name)
        for parameter in command.params:
            assert parameter.help.replace("- ", "-") in section, (name, parameter.name)


def assert_shows_its_tables_and_needs_no_network(site):
    for source in (ROOT / "docs").rglob("*.md"):
        page = site / source.relative_to(ROOT / "docs").with_suffix(".html")
        tables = len(re.findall(r"^\| ?-+:? ?\|", source.read_text(encoding="utf-8"), re.MULTILINE))
        text = page.read_text(encoding="utf-8")
        assert text.count("<table>") == tables and "&lt;!--" not in text, source
        assert not re.search(r'<(script|link|img)[^>]+(src|href)="(https?:)?//', text), source
        for picture in re.findall(r'<img[^>]+src="([^"]+)"', text):
            assert (page.parent / picture).is_file(), picture


def assert_the_examples_turn_out_as_they_say(folder):
    stay, study, notebook = (words_of(folder / f"{name}.html") for name in ("stay", "study", "notebook"))
    assert "P01 3 1.00 1.00 0 2 " in stay  # two events, and none reviewed
    confirmed = re.findall(r"P01/(part\d) ([\d.]+) [\d.]+ \S+ \S+ confirmed", stay)
    assert [(file, float(onset)) for file, onset in confirmed] == [
        ("part1", pytest.approx(1180, abs=2)),
        ("part3", pytest.approx(550, abs=1)),
    ]
    assert "2 left" in stay and "(1 accepted), and ruled out other seizures in 3 of 3 files" in stay
    assert re.search(r"line-length-floor 90\.\d\d ", study) and re.search(r"svm 12 \d+ ", study)
    assert re.search(r"P02 2 2 0 ", notebook)
    cells = json.loads((folder / "notebook.ipynb").read_text())["cells"]
    assert sum(cell["cell_type"] == "code" for cell in cells) == 4

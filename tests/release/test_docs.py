"""The docs' `console` and `python` blocks run, page by page, in a folder that holds `recordings/` and `rec.edf`.

Blocks marked `sh` install things or need data or a cluster; their eegtool commands are only checked against the
options.
"""

import re
import shlex
import shutil
import subprocess
import sys

import pytest
import typer

import eegtool
import eegtool.plugin
from eegtool.cli._app import build
from support import ENV, ROOT, labelled

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted((ROOT / "docs").rglob("*.md")),
    ROOT / "examples/README.md",
]
COMMANDS = typer.main.get_command(build()).commands


def blocks(page, *kinds):
    return re.findall(
        rf"^```({'|'.join(kinds)})\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console", "python")], ids=lambda page: page.name
)
def test_the_commands_run(page, corpus, tmp_path):
    shutil.copytree(corpus, tmp_path / "recordings")
    labelled(tmp_path / "rec.edf", 100, [(40, 16)])
    for kind, text in blocks(page, "console", "python"):
        script = "\n".join(line[2:] for line in text.splitlines() if line.startswith(("$ ", "> ")))
        command = [sys.executable, "-c", text] if kind == "python" else ["bash", "-euo", "pipefail", "-c", script]
        done = subprocess.run(command, cwd=tmp_path, env=ENV, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, f"{text}\n{done.stderr}"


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

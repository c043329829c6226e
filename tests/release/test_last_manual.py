"""What the last release's manual showed still works: its examples, and the plugins that it built."""

import re
from pathlib import Path

import pytest

from support import ROOT, blocks_in, cli, installed_as_is, rows, run_examples

RELEASED = Path(__file__).with_name("stored") / "format-3"
_, *sections = re.split(r"^## (.+)\n", (RELEASED / "manual.md").read_text(encoding="utf-8"), flags=re.MULTILINE)
EXAMPLES = {page: blocks_in(text, "console", "python") for page, text in zip(sections[::2], sections[1::2])}


def is_still_shown(page):
    """Then the test of today's manual runs it."""
    now = blocks_in((ROOT / page).read_text(encoding="utf-8"), "console", "python") if (ROOT / page).exists() else []
    return all(block in now for block in EXAMPLES[page])


@pytest.mark.parametrize("page", [page for page in EXAMPLES if not is_still_shown(page)])
def test_the_examples_that_have_changed_since_still_run(page, corpus, tmp_path):
    run_examples(EXAMPLES[page], corpus, tmp_path)


@pytest.fixture
def plugins(tmp_path):
    return installed_as_is(tmp_path / "site", {path.stem: path.read_text() for path in RELEASED.glob("plugin/*.py")})


def finds_the_seizure(done):
    events = [row for row in rows(done.stdout) if row["eventType"] == "sz"]
    return any(0 < 60 - float(row["onset"]) < float(row["duration"]) for row in events)


def test_its_plugin_that_needs_no_training_detects(plugins, recording):
    assert finds_the_seizure(cli("detect", recording, "--model", "rhythm", env=plugins))


def test_its_plugin_with_a_network_trains_and_detects(plugins, corpus, recording, tmp_path):
    cli("train", corpus, "--model", "line-length", "-o", tmp_path / "mine.eegmodel", env=plugins)
    assert finds_the_seizure(cli("detect", recording, "--model", tmp_path / "mine.eegmodel", env=plugins))

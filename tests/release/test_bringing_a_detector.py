"""The three paths of docs/plugins.md, each followed from an empty folder."""

import re
import shutil
import subprocess

import pytest

from support import ENV, ROOT, write

PAGE = (ROOT / "docs/plugins.md").read_text(encoding="utf-8")
# The tests' own environment has the libraries already, and must not gain the plugin.
PIP = 'pip() { [ "$2" != . ] || command pip install -q --no-deps --no-build-isolation --target "$PYTHONPATH" .; }'


@pytest.mark.parametrize(
    "heading, example, entry",
    [
        ("A detector that needs no training", "no-training", "rhythm"),
        ("A network trained elsewhere", "trained-elsewhere", "net.eegmodel"),
        ("A network trained here", "plugin", r"mine.eegmodel \*"),
    ],
)
def test_the_path_ends_in_a_comparison(tmp_path, heading, example, entry):
    section, folder = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0], tmp_path / "work"
    shown = re.findall(r'^```\w+ title="(.+?)"\n(.*?)^```', section, re.DOTALL | re.MULTILINE)
    for name, text in shown:
        assert write(folder / name, text).read_text() == (ROOT / "examples" / example / name).read_text()
    if not shown:
        shutil.copytree(ROOT / "examples" / example, folder)
    (script,) = re.findall(r"^```sh\n(.*?)^```", section, re.DOTALL | re.MULTILINE)
    env = ENV | {"PYTHONPATH": str(tmp_path / "site"), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(["bash", "-ec", f"{PIP}\n{script}"], cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(rf"^{entry} +1/1 ", done.stdout, re.MULTILINE), done.stdout

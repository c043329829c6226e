"""Build the manual as a site: python scripts/build_site.py [FOLDER]

Each page of docs/examples/ is run in an empty folder, and gains its output and its pictures. So is each step that a
comment `<!-- build: NAME -->` names, which is a function in site_steps.py. It needs the `docs` extra and Chromium.
"""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import site_steps

ROOT = Path(__file__).resolve().parents[1]
_PICTURE = r"!\[[^\]]*\]\(([^)]+)\)"
_BLOCK = r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$'
_STEP = r"^<!-- build: (\w+) -->$"
_TO_DO = re.compile(f"{_BLOCK}|{_STEP}|{_PICTURE}", re.DOTALL | re.MULTILINE)


def build(target: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch)
        shutil.copyfile(ROOT / "mkdocs.yml", copy / "mkdocs.yml")
        shutil.copytree(ROOT / "docs", copy / "docs")
        (copy / "eegtool").symlink_to(ROOT / "eegtool")
        _write_notebook(copy / "docs/examples/notebook.md")
        for page in [copy / "docs/reference.md", *sorted(copy.glob("docs/examples/*.md"))]:
            _run_page(page)
        subprocess.run(["zensical", "build", "--strict"], cwd=copy, check=True)
        shutil.copytree(copy / "site", target, dirs_exist_ok=True)


def _run_page(page: Path) -> None:
    names: dict[str, object] = {}

    def with_output(block: re.Match[str]) -> str:
        language, file, content, step, picture = block.groups()
        if step:
            return getattr(site_steps, step)() or ""
        if picture:  # as it is by now
            (page.parent / picture).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(picture, page.parent / picture)
        elif file:
            Path(file).write_text(content, encoding="utf-8")
        elif language == "console":
            commands = [line.removeprefix("$ ") for line in content.splitlines()]
            return "\n\n".join(f"```sh\n{each}\n```{_as_output(site_steps.in_a_terminal(each))}" for each in commands)
        elif language == "python":
            with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
                exec(content, names)
            return block[0] + _as_output(printed.getvalue())
        return block[0]

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        text = _TO_DO.sub(with_output, page.read_text(encoding="utf-8"))
        page.write_text(text.replace(str(Path.cwd()), "…"), encoding="utf-8")


def _as_output(text: str) -> str:
    return f'\n\n```{{ .text .no-copy title="Output" }}\n{text.strip(chr(10))}\n```' if text.strip() else ""


def _write_notebook(page: Path) -> None:
    """Turn a page's Python blocks into cells, with the text between them. The cells draw the pictures."""
    text = re.sub(r"\[([^\]]+)\]\([^)]+\)", r"\1", re.sub(_PICTURE, "", page.read_text(encoding="utf-8")))
    cells = []
    for number, part in enumerate(re.split(r"^```python\n(.*?)^```$", text, flags=re.DOTALL | re.MULTILINE)):
        kind = (
            {"cell_type": "code", "execution_count": None, "outputs": []} if number % 2 else {"cell_type": "markdown"}
        )
        if number % 2:
            part = re.sub(r'\.savefig\("\S+"\)', ";", part)  # Jupyter draws it, and would do so twice without that
        if part.strip():
            cells.append({**kind, "metadata": {}, "source": part.strip()})
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 4}
    page.with_suffix(".ipynb").write_text(json.dumps(notebook, indent=1), encoding="utf-8")


if __name__ == "__main__":
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ["MPLBACKEND"] = "agg"
    build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "site")

"""Check the plain install outside the checkout: from an sdist's wheel and from a git URL, with no torch and no home.

It needs only pip and git, so test.sh runs it while the tests' own libraries are being installed.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

ROOT = Path(__file__).resolve().parents[1]
PUBLISHED = ("gcnn", "csae-gru", "stgnn", "node-fusion", "cpednet")


def run(*command: object, status: int = 0, **how: object) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **how)
    assert done.returncode == status, f"{done.args}\n{done.stdout}{done.stderr}"
    return done


def commit_copy(source: Path) -> None:
    """A repository of the working tree, with what is not yet committed."""
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).stdout.splitlines():
        if (ROOT / name).exists():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(ROOT / name, source / name)
    for command in ("init", "add .", "-c user.name=test -c user.email=test@example.invalid commit -m test"):
        run("git", *command.split(), cwd=source)


class Install:
    """An empty environment, and a user without a home in a folder beside it."""

    def __init__(self, folder: Path) -> None:
        self.venv, self.work = folder / "venv", folder / "work"
        self.work.mkdir()
        self.user = {"cwd": self.work, "env": {"PATH": f"{self.venv / 'bin'}:/usr/bin:/bin", "HOME": "/dev/null/none"}}
        run(sys.executable, "-m", "venv", "--without-pip", self.venv)
        (self.site,) = self.venv.glob("lib/*/site-packages")

    def pip(self, *arguments: object, **env: str) -> None:
        run(sys.executable, "-m", "pip", "--python", self.venv, *arguments, env=os.environ | env)

    def wheel_of(self, source: Path) -> Path:
        """As in any install of an sdist, pip makes the wheel from that alone, with the stated build requirements."""
        tools, dist = self.work.with_name("tools"), self.work.with_name("dist")
        self.pip("install", "--target", tools, "build", "setuptools>=77", "Cython")
        build = self.venv / "bin/python", "-m", "build", "--no-isolation", "--sdist", "--outdir", dist, source
        run(*build, env=os.environ | {"PYTHONPATH": str(tools)})
        (sdist,) = dist.iterdir()
        self.pip("wheel", "--no-deps", "--wheel-dir", dist, sdist)
        (wheel,) = dist.glob("*.whl")
        return wheel

    def check_demo(self, *options: str) -> None:
        printed = run("eegtool", "demo", *options, **self.user).stdout
        assert next(csv.DictReader(printed.splitlines(), delimiter="\t"))["eventType"] == "sz", (options, printed)

    def check_view(self) -> None:
        command = ["eegtool", "view", "eegtool-demo", "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **self.user) as view:
            try:
                url = urlsplit(view.stdout.readline().strip())
                assert url.port, view.stderr.read()
                assert b"importmap" in fetch(url.port, f"/?{url.query}")
                assert len(json.loads(fetch(url.port, f"/0/events?{url.query}"))["events"]) == 1
            finally:
                view.kill()


def fetch(port: int, path: str) -> bytes:
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", path)
    return connection.getresponse().read()


def check(folder: Path) -> None:
    source, install = folder / "source", Install(folder)
    commit_copy(source)
    wheel = install.wheel_of(source)

    # The wheel has been compiled as users compile it. This second build is only about what git holds.
    hasty = folder / "cc"
    hasty.write_text('#!/bin/sh\nexec cc "$@" -O0\n')
    hasty.chmod(0o755)
    install.pip("install", f"git+{source.as_uri()}", CC=str(hasty))
    install.check_demo()
    install.pip("install", "--no-deps", "--force-reinstall", wheel)
    install.pip("check")
    install.check_demo()
    assert not list(install.site.glob("torch*"))

    # Nowhere that Numba may cache: as root, permissions alone would not stop it.
    cache = install.site / "eegtool/kernels/__pycache__"
    shutil.rmtree(cache)
    cache.write_text("not a folder")
    for model in PUBLISHED:
        install.check_demo("--model", model)
    run("eegtool", "report", "eegtool-demo", "-o", "pages", **install.user)
    install.check_view()
    refused = run("eegtool", "train", "eegtool-demo", "--model", "gcnn", "-o", "m", status=1, **install.user)
    assert 'pip install ".[train]"' in refused.stderr


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(Path(scratch))
    print("The plain install works.")

"""The plain install, outside the checkout."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from eegtool.io.results.events_file import COLUMNS
from eegtool.signal.montage import AVERAGE
from eegtool.stages.demo import ELECTRODES
from support import ENV, ROOT, cli, edf_bytes, rows, synthetic, write
from viewing import serving


def run(*command, **how):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **how)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_an_sdist_its_wheel_and_a_git_url_install_and_detect(tmp_path):
    source, dist, venv, work = (tmp_path / name for name in ("source", "dist", "venv", "work"))
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            write(source / name, (ROOT / name).read_bytes())
    for command in ("init", "add .", "-c user.name=test -c user.email=test@example.invalid commit -m test"):
        run("git", *command.split(), cwd=source)
    run(sys.executable, "-m", "build", "--no-isolation", "--sdist", "--outdir", dist, source)
    (sdist,) = dist.iterdir()
    # As in any install of it, pip makes the wheel from the sdist alone, with only the stated build requirements.
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", dist, sdist)
    (wheel,) = dist.glob("*.whl")
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    work.mkdir()
    # No home, and nowhere that Numba may cache: as root, permissions alone would not stop it.
    bare = {"PATH": f"{venv / 'bin'}:/usr/bin:/bin", "HOME": "/dev/null/none"}
    install = sys.executable, "-m", "pip", "--python", venv, "install"
    # The wheel has been compiled as users compile it. This second build is only about what git holds.
    hasty = write(tmp_path / "cc", '#!/bin/sh\nexec cc "$@" -O0\n')
    hasty.chmod(0o755)
    for target, *how in ([f"git+{source.as_uri()}"], [wheel, "--no-deps", "--force-reinstall"]):
        run(*install, target, *how, env=ENV | {"CC": str(hasty)})
        assert rows(run("eegtool", "demo", cwd=work, env=bare))[0]["eventType"] == "sz"

    (site,) = venv.glob("lib/*/site-packages")
    assert not list(site.glob("torch*"))
    shutil.rmtree(site / "eegtool/kernels/__pycache__")
    write(site / "eegtool/kernels/__pycache__", "not a folder")
    for model in ("gcnn", "csae-gru", "stgnn", "node-fusion", "cpednet"):
        assert rows(run("eegtool", "demo", "--model", model, cwd=work, env=bare))[0]["eventType"].startswith("sz")
    run("eegtool", "report", "eegtool-demo", "-o", "pages", cwd=work, env=bare)
    with serving([venv / "bin/eegtool", "view", "eegtool-demo"], cwd=work) as server:
        assert b"importmap" in server.ask("/").body and len(server.json("/0/events")["events"]) == 1
    refused = subprocess.run(
        "eegtool train eegtool-demo --model gcnn -o m", shell=True, cwd=work, env=bare, capture_output=True, text=True
    )
    assert refused.returncode == 1 and 'pip install ".[train]"' in refused.stderr


def as_in_docker(folder, signal, output):
    write(folder / "data/in put.edf", edf_bytes(signal, AVERAGE))
    recipe = (ROOT / "Dockerfile").read_text()
    assert re.findall(r"^ENV (\w+)=", recipe, re.MULTILINE) == ["INPUT", "OUTPUT"]
    command = re.search(r"^CMD (.*)", recipe, re.MULTILINE)[1].replace('"/', f'"{folder}/')
    run("sh", "-c", command, env=ENV | {"INPUT": "in put.edf", "OUTPUT": output})
    return rows(folder / "output" / output)


@pytest.mark.parametrize("output", ["found.tsv", "sub-1/eeg/sub-1_events.tsv"])
def test_the_dockerfiles_command(tmp_path, output):
    old = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
    eeg = synthetic()[[ELECTRODES.index(old.get(name[:-4], name[:-4])) for name in AVERAGE]]
    (event,) = as_in_docker(tmp_path, eeg - eeg.mean(axis=0), output)
    assert tuple(event) == COLUMNS and event["eventType"] == "sz"


@pytest.mark.parametrize("gain", [0, 0.005], ids=["flat", "in the wrong unit"])
def test_the_dockerfiles_command_gives_events_for_what_it_cannot_judge_and_says_so(tmp_path, gain):
    (event,) = as_in_docker(tmp_path, gain * synthetic(), "x_events.tsv")
    assert (event["eventType"], event["confidence"], event["recordingDuration"]) == ("bckg", "n/a", "120.00")
    assert json.loads(cli("summary", tmp_path / "output", "--json").stdout)[0]["hours_judged"] == 0
    again = ["detect", tmp_path / "data", "-o", tmp_path / "output/x_events.tsv"]
    assert "does not mean that it has no seizure" in cli(*again, "--even-unjudged").stderr
    cli(*again, status=1)

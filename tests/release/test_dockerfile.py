"""The Dockerfile's command, run without Docker."""

import json
import re
import subprocess

import pytest

from eegtool._demo import ELECTRODES
from eegtool.io.results.tsv import COLUMNS
from eegtool.signal.montage import AVERAGE
from support import ENV, ROOT, cli, edf_bytes, rows, synthetic, write


def as_in_docker(folder, signal, output):
    write(folder / "data/in put.edf", edf_bytes(signal, AVERAGE))
    recipe = (ROOT / "Dockerfile").read_text()
    assert re.findall(r"^ENV (\w+)=", recipe, re.MULTILINE) == ["ORT_DISABLE_TELEMETRY", "INPUT", "OUTPUT"]
    command = re.search(r"^CMD (.*)", recipe, re.MULTILINE)[1].replace('"/', f'"{folder}/')
    subprocess.run(["sh", "-c", command], env=ENV | {"INPUT": "in put.edf", "OUTPUT": output}, check=True)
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

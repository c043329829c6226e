"""Nothing about a run is kept or sent. ONNX Runtime would leave an identifier and a queue of events in the home."""

import subprocess
import sys

import pytest

from support import BIN, files_in, offline

TRAINING = """import sys, tempfile, eegtool
with tempfile.TemporaryDirectory() as folder:
    eegtool.train(sys.argv[1] + "/p0", folder + "/m", model="gcnn", epochs=1, validation=0, options={"examples": 8})"""
PROGRAMS = {
    "workers": [BIN / "eegtool", "detect", "--jobs", "2"],
    "training": [sys.executable, "-c", TRAINING],
    "python": [sys.executable, "-c", "import sys, eegtool; eegtool.detect(sys.argv[1] + '/p0/rec0.edf')"],
}


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_clean_home_stays_empty(program, corpus, tmp_path):
    env = {"HOME": str(tmp_path), "PATH": "/usr/bin:/bin"}
    subprocess.run([*offline(), *PROGRAMS[program], corpus], env=env, check=True, capture_output=True)
    assert files_in(tmp_path) == []

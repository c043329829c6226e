import re
import subprocess

import eegtool
from support import ENV, ROOT, edf_bytes, rows, synthetic, write
from viewing import press, serving, visit


def example(name, *arguments):
    done = subprocess.run(
        ["bash", ROOT / "examples" / name, *map(str, arguments)], env=ENV, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_screen(corpus, tmp_path):
    assert re.search(r"pooled +4/4 +100 +0.0 +0.00 ", example("screen.sh", corpus, tmp_path))


def test_train_on_features(corpus, tmp_path):
    found = rows(example("train_on_features.sh", corpus, tmp_path, "--epochs", 4))
    assert len({row["file"] for row in found if 0 <= 30 - float(row["onset"]) <= float(row["duration"])}) == 4


def test_one_patient(shared, tmp_path):
    patient = shared / "eeg/test/sub-chb05/ses-onset"
    assert re.search(r"pooled +2/2 ", example("one_patient.sh", patient, 3, tmp_path, "--epochs", 4))


def test_the_review_loop_teaches_the_model_what_to_leave_alone(tab, tmp_path):
    """The reader knows that only the pattern that starts fast is this patient's seizure; the slow one recurs
    harmlessly.
    """

    def night(seed):
        eeg = synthetic(300, [(60, 16)], seed)
        eeg[:, 250 * 256 : 280 * 256] = synthetic(100, [(0, 100)], seed + 9)[:, 70 * 256 :]
        return edf_bytes(eeg)

    write(tmp_path / "first/night.edf", night(0))
    later = write(tmp_path / "later/first/next_night.edf", night(1))  # the folder names the same patient
    with serving(["bash", ROOT / "examples/review_loop.sh", "review", tmp_path / "first", tmp_path / "work"]) as server:
        visit(tab, server.url)
        press(tab, "a", "r", "Shift+G")
    brief = ["--set", "batch=4", "--set", "examples=48"]
    found = rows(example("review_loop.sh", "adapt", tmp_path / "first", tmp_path / "work", later, *brief))
    assert abs(float(found[0]["onset"]) - 60) < 8
    before, after = (
        eegtool.detect(later, model).scores.score[255:280].mean()
        for model in ("chanpool", tmp_path / "work/adapted.eegmodel")
    )
    assert after < before - 0.1

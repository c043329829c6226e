"""The labels, sidecars and exports of `lab_files.py`, each with its right result."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

import eegtool
from eegtool._errors import collect_warnings
from support import cli, printed, rows

ONE, TWO = [(37, 152)], [(5, 15), (37, 152)]
SEIZURES = {
    **dict.fromkeys(["type-in-value", "type-na", "type-flag", "type-blank", "implant-events"], ONE),
    **dict.fromkeys(["word-nonconvulsive", "word-without", "word-number", "sheet-case", "sheet-merged-cells"], TWO),
    **dict.fromkeys(["word-kein", "word-nonepileptic", "word-detector", "pair-rows-bare", "time-undated"]),
    **dict.fromkeys(
        ["pair-rows", "pair-rows-one-sample", "pair-button", "pair-remark-inside", "pair-remark-after"], ONE
    ),
    **dict.fromkeys(
        ["pair-bare-end", "pair-italian", "pair-one-second", "sheet-other-folder", "sheet-subfolders"], ONE
    ),
    **dict.fromkeys(["sheet-heading", "time-origin", "time-excel-serial", "skipped-xlsx", "skipped-notes-edf"], ONE),
    **dict.fromkeys(["time-past-24", "time-midnight"], ((7170, 7240),)),
    "time-date-column": [(190800, 190860)],
    "time-overrun": [(37, 1520)],
    "pair-two-files": [(37, 90), (0, 62)],
}
WARNINGS = {
    "type-blank": "line 2",
    "time-undated": "ambiguous",
    "time-overrun": "after the end",
    "word-detector": "detector",
}


@pytest.fixture(scope="module")
def lab(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    subprocess.run([sys.executable, shared / "tools/lab_files.py", folder], check=True)
    return folder


def test_labels(lab):
    done = cli("info", *SEIZURES, "--json", cwd=lab)
    for name, expected in SEIZURES.items():
        own = [about["seizures"] for about in json.loads(done.stdout) if about["file"].startswith(f"{name}/")]
        found = None if None in own else [(s["onset"], s["onset"] + s["duration"]) for each in own for s in each]
        assert own and found == (expected and list(expected)), name
    for name, words in WARNINGS.items():
        assert re.search(f"{name}/.*{words}", done.stderr)


@pytest.mark.parametrize("name, seizures", [("ref-clock", 1), ("ref-file-column", 0)])
def test_a_table_as_the_reference(lab, tmp_path, name, seizures):
    found = cli("detect", lab / name / "x.edf", "-o", tmp_path).stdout
    counts = json.loads(cli("evaluate", "--ref", lab / name / "ref.csv", "--json", stdin=found).stdout)["pooled"][
        "counts"
    ]
    assert (counts["seizures"], counts["found"], counts["false_alarms"]) == (seizures, seizures, 1 - seizures)


def test_contacts_and_formats_that_cannot_be_judged_are_named(lab):
    done = cli("detect", "implant-strip", "named-trc/x.TRC", cwd=lab, status=1)
    assert done.stdout == "" and "implanted contacts" in done.stderr and "Micromed" in done.stderr
    done = cli("detect", "skipped-trc", "skipped-gzip", "named-gzip/x.edf.gz", cwd=lab)
    found = [row | {"file": ""} for row in rows(done.stdout)]
    assert found == found[:1] * 4 and re.search("a.TRC.*Export it as EDF", done.stderr)


def test_bad_channels_are_left_out(lab, tmp_path):
    done = cli("detect", lab / "bids-bad-detect")
    assert rows(done.stdout)[0]["eventType"] == "bckg" and re.search("left out T3.*C4", done.stderr)
    assert not {"T3", "C4"} & {
        *eegtool.read(printed(cli("ingest", lab / "bids-bad-ingest", "-o", tmp_path))[0]).channels
    }


def test_pauses_and_parts(lab):
    done = cli("info", "gap-persyst", "gap-brainvision", "gap-csv", "split-fif", "--json", cwd=lab)
    paused = 720, [{"onset": 20, "duration": 600}]
    assert [(about["duration"], about["gaps"]) for about in json.loads(done.stdout)] == [*[paused] * 3, (120, [])]


def test_signals_give_the_scores_of_a_plain_file(lab, shared):
    def scores(source, **how):
        return eegtool.detect(source, **how).scores

    with collect_warnings() as said:
        real = eegtool.read(next(shared.glob("eeg/test/sub-PN16/ses-01/eeg/*run-02_eeg.edf")))
        plain = scores(real.signal(0, 120), rate=500, labels=real.channels)
        for name in ("label-reference/x.edf", "header-unsigned/x.edf", "csv-hash-header/x.csv", "csv-emotiv/x.csv"):
            found = scores(lab / name, rate=500)
            assert found.channels == plain.channels
            np.testing.assert_allclose(found.score, plain.score, atol=0.02, err_msg=name)
        net = lab / "label-net-flat-cz/x.edf"
        without = eegtool.read(net, channels=[f"EEG {number}" for number in range(1, 18)])
        np.testing.assert_array_equal(scores(net).score, scores(without).score)
        assert scores(lab / "label-flat-reference/x.edf").channels == ("C3-Cz", "C4-Cz")
        assert len(scores(lab / "csv-numbered/x.csv", rate=500).channels) == 17
        muse = scores(lab / "csv-muse/x.csv", rate=500)
        assert set("-".join(muse.channels).split("-")) == {"TP9", "AF7", "AF8", "TP10"} and muse.judged == 120
        eegtool.read(lab / "csv-rate/x.csv", rate=250)
    assert "its column of times says 500 Hz" in said[-2]

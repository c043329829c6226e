"""Labels that are present are read or their trouble is named, and no input takes without bound."""

import gzip
import io
import json
import sys
import unicodedata
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import openpyxl
import pytest

import eegtool
from eegtool._errors import collect_warnings
from eegtool.io import tables
from eegtool.io.recordings.edf.writing import write_edf
from eegtool.io.recordings.recording import Channel
from eegtool.io.results import atomic
from eegtool.models.model import load_model
from support import ROOT, beside, blank, cli, edf_bytes, files_in, printed, scores_of, spans, synthetic, write


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    book.save(content := io.BytesIO())
    return content.getvalue()


def rezipped(content, member, change):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith(member) else old.read(name))
    return out.getvalue()


FORMULA = workbook(s=[["onset", "end"], [37, "=A2+115"]])
NFD = unicodedata.normalize("NFD", "file,onset,end\nr\xe9veil.edf,37,152")
MARKS = "onset,duration,description\n37,0,seizure onset\n{},0,{}clinical end\n{},0,{}electrographic end"


@pytest.mark.parametrize(
    "name, files",
    [
        ("x.edf", {"seizures.csv": "Record,File,onset,end\n1,x.edf,37,152"}),
        ("x.edf", {"x_events.xlsx": workbook(About=[["Ward 3"]], Marks=[["onset", "end"], [37, 152]])}),
        ("x.edf", {"seizures.xlsx": workbook(**{n: [["file", "onset", "end"], [f"{n}.edf", 37, 152]] for n in "wx"})}),
        (
            "x.edf",
            {"x_events.xlsx": rezipped(FORMULA, "sheet1.xml", lambda xml: xml.replace(b"</f>", b"</f><v>152</v>"))},
        ),
        ("x.edf", {"x_events.csv": MARKS.format(60, "", 152, "")}),
        ("x.edf", {"x_events.csv": "onset,clinical end,electrographic end\n37,60,152"}),
        ("r\xe9veil.edf", {"seizures.csv": NFD}),
        (
            "sub-1/eeg/sub-1_task-a_eeg.edf",
            {"dataset_description.json": "{}", "events.tsv": "onset\tduration\n37\t115"},
        ),
    ],
)
def test_labels_that_are_there_are_found(tmp_path, name, files):
    with collect_warnings():
        assert beside(tmp_path, name, files) == [(37, 152)]


@pytest.mark.parametrize("word", ["", "seizure "])
def test_a_seizure_lasts_to_its_end_in_the_eeg_long_after_the_clinical_one(tmp_path, word):
    with collect_warnings():
        assert beside(tmp_path, "x.edf", {"x_events.csv": MARKS.format(60, word, 500, word)}) == [(37, 500)]


def test_one_time_that_can_only_be_a_time_of_day_settles_its_column(tmp_path):
    """The recording runs from 09:00 for ten hours."""
    ambiguous = "onset,duration\n09:30:00,20\n"
    assert beside(tmp_path, "x.edf", {"x_events.csv": ambiguous + "15:00:00,20"}, 36_000) == [
        (1800, 1820),
        (21_600, 21_620),
    ]
    with pytest.raises(eegtool.EegtoolError, match="ambiguous"):
        beside(tmp_path, "y.edf", {"y_events.csv": ambiguous + "15:00:00,20\n00:10:00,20"}, 36_000)


@pytest.mark.parametrize(
    "files, said",
    [
        ({"x_events.xlsx": FORMULA}, "row 2: a formula"),
        ({"x_events.csv": 'onset,duration,type\n37,115,"seizure\n' + "160,1,eyes closed\n" * 3000}, "line 2: a quote"),
        ({"seizure list.csv": "who,when\nx,37"}, "seizure list.csv.* needs a header"),
        ({"seizures.xlsx": b"no zip"}, "cannot be read as a workbook"),
        ({"seizures.csv": "file,onset,end\nxx.edf,37,152"}, "no row of seizures.csv"),
        (
            {"x_events.xlsx": rezipped(FORMULA, "sheet1.xml", lambda xml: xml.replace(b'r="2"', b'r="20000000"'))},
            "rows",
        ),
        ({"x_events.csv": "onset,duration\n" + "1,2\n" * 500_001}, "500,000 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_table_that_gives_nothing_says_why(tmp_path, files, said):
    for name, content in files.items():
        write(tmp_path / name, content)
    with pytest.warns(eegtool.EegtoolWarning, match=said):
        try:
            assert eegtool.read(blank(tmp_path / "x.edf", 200)).seizures is None
        except eegtool.EegtoolError as error:
            eegtool._errors.warn(str(error))


def test_quoted_channel_names_and_a_datasets_own_table_of_channels(tmp_path):
    write(tmp_path / "dataset_description.json", "{}")
    write(tmp_path / "channels.tsv", "name\tstatus\n'Cz'\tbad")
    write(tmp_path / "sub-1/sub-1_events.tsv", "onset\tduration\tchannels\n1\t2\t['C3', \"C4\"]")
    with collect_warnings():
        read = eegtool.read(
            write(tmp_path / "sub-1/sub-1_eeg.edf", edf_bytes(synthetic(9, [])[:3], ["'C3'", '"C4"', "Cz"]))
        )
        assert read.channels == read.seizures[0].channels == ("C3", "C4")


def test_a_workbook_for_many_recordings_is_parsed_once(tmp_path, monkeypatch):
    write(tmp_path / "seizures.xlsx", workbook(s=[["file", "onset", "end"], *([f"{n}.edf", 3, 9] for n in "abc")]))
    parse = Mock(wraps=tables._cells)
    monkeypatch.setattr(tables, "_cells", parse)
    assert [spans(eegtool.read(blank(tmp_path / f"{n}.edf", 20)).seizures) for n in "abc"] == [[(3, 9)]] * 3
    assert parse.call_count == 1


def test_gzip_is_unpacked_within_a_bound_and_into_no_named_file(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    content = gzip.compress(edf_bytes(synthetic(10, [])))
    recording = eegtool.read(write(tmp_path / "x.edf.gz", content))
    assert recording.signal().shape == (19, 2560) and files_in(scratch) == []
    with pytest.raises(eegtool.EegtoolError, match="unpacks to over 50 times"):
        eegtool.read(write(tmp_path / "y.edf.gz", content + gzip.compress(bytes(1 << 24)) * 64))


@pytest.mark.parametrize("name", ["x.csv", "x.edf.gz"])
def test_threads_that_read_at_once_each_get_their_own_samples(tmp_path, name):
    ramp = np.arange(6400) / 4
    text = "C3(uV)\n" + "\n".join(map(str, ramp))
    recording = eegtool.read(
        write(tmp_path / name, text if name == "x.csv" else gzip.compress(edf_bytes([ramp], ["C3"], 64))), rate=64
    )
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    with ThreadPoolExecutor(8) as pool:
        firsts = list(pool.map(lambda at: recording._inner.source.read([0], [1.0], at, 64)[0, 0], range(3000)))
    sys.setswitchinterval(interval)
    np.testing.assert_allclose(firsts, ramp[:3000], atol=0.1)


def test_a_model_that_would_fill_the_memory_is_refused(tmp_path):
    def enlarged(text):
        manifest = json.loads(text)
        manifest["preprocessing"] |= {"rate": 5000.0, "window": 3600.0}
        return json.dumps(manifest)

    sound = (ROOT / "tests/release/stored/format-1/tiny.eegmodel").read_bytes()
    with pytest.raises(eegtool.EegtoolError, match=r"large: the model asks for .* samples"):
        load_model(write(tmp_path / "large", rezipped(sound, "manifest.json", enlarged)))


def test_no_label_reaches_the_terminal_with_control_characters(tmp_path):
    path = write(tmp_path / "x.csv", "C3,C4,\x1b[2J\x9b\n" + "1,2,3\n5,1,0\n" * 99)
    done = cli("info", path, "--rate", 64)
    assert "[2J" in done.stdout and (done.stdout + done.stderr).replace("\n", "").isprintable()


def test_records_too_wide_for_pyedflib_are_made_shorter(tmp_path):
    signal = np.random.default_rng(0).normal(0, 30, (200, 30_000)).astype(np.float32)
    write_edf(tmp_path / "x.edf", [Channel(f"EEG {n}", 30_000) for n in range(200)], [signal], None, list, tmp_path)
    read = eegtool.read(tmp_path / "x.edf")
    assert read.rate == 30_000
    np.testing.assert_allclose(read.signal(0, 1), signal, atol=0.01)


def test_an_edit_in_the_middle_of_a_large_result_protects_it(tmp_path):
    path = write(tmp_path / "x.edf", edf_bytes(synthetic(300, [])))
    (result,) = printed(cli("ingest", path, "-o", tmp_path / "out"))
    content = bytearray(result.read_bytes())
    content[len(content) // 2] ^= 1
    write(result, bytes(content))
    assert (
        len(content) > 2.5e6
        and "is kept" in cli("ingest", path, "-o", tmp_path / "out", "--rate", 128, status=1).stderr
    )


def test_a_result_is_made_again_when_eegtools_code_or_its_plugins_changes(recording, tmp_path):
    def scores():
        done = cli("detect", recording, "--model", model, "-o", tmp_path / "out", env={"PYTHONPATH": str(tmp_path)})
        return scores_of(printed(done)[0])[:, 2]

    code = "import numpy as np\nfrom eegtool.plugin import *\nclass Own(Detector):\n    name = 'own'\n"
    code += "    def score(self, inputs, runtime): return {'logit': np.full(len(inputs['signal']), %d.0)}\n"
    code += "@hookimpl\ndef eegtool_detectors(): return [Own]\n"
    write(tmp_path / "own-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: own\nVersion: 1\n")
    write(tmp_path / "own-1.dist-info/entry_points.txt", "[eegtool]\nown = own\n")

    def owned(text):
        return json.dumps(
            json.loads(text) | {"plugin": "own", "options": {}, "preprocessing": {"rate": 64.0}, "filter": []}
        )

    sound = (ROOT / "tests/release/stored/format-1/tiny.eegmodel").read_bytes()
    model = write(tmp_path / "own.eegmodel", rezipped(sound, "manifest.json", owned))
    write(tmp_path / "own.py", code % -3)
    assert scores().max() < 0.1
    write(tmp_path / "own.py", code % 3)
    assert scores().min() > 0.9
    record = json.loads((path := tmp_path / "out/night_events.json").read_text())
    record["eegtool"]["key"]["code"] += 1
    write(path, json.dumps(record))
    scores()
    assert json.loads(path.read_text())["eegtool"]["key"]["code"] == record["eegtool"]["key"]["code"] - 1


def test_a_file_that_cannot_be_replaced_is_kept_and_no_draft_is_left(tmp_path, monkeypatch):
    def replace(source, target):
        raise PermissionError(13, "another program has it open")

    monkeypatch.setattr(Path, "replace", replace)
    target = write(tmp_path / "x", "old")
    with pytest.raises(eegtool.EegtoolError, match="another program has it open"), atomic.whole_file(target) as draft:
        draft.write_text("new")
    assert files_in(tmp_path) == ["x"]
    assert target.read_text() == "old"

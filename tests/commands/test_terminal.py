"""What a person at a terminal is shown, and warnings about many files."""

import os
import pickle
import pty
import re
import subprocess

from eegtool._errors import collect_warnings, condensed, warn, warn_about
from eegtool.workers import Workers
from support import BIN, ENV, cli, edf_bytes, in_files, rows, synthetic, write


def at_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    subprocess.run([BIN / "eegtool", *arguments], stdout=theirs, stderr=subprocess.DEVNULL, env=ENV, check=True)
    text = os.read(ours, 1 << 16).decode()
    os.close(ours), os.close(theirs)
    return re.sub(r"\x1b\[\d+m", "", text).splitlines()


def test_a_terminal_gets_a_table_and_what_was_not_judged(tmp_path):
    eeg = synthetic(200, [(70, 40)])
    eeg[:, 150 * 256 : 170 * 256] = 0
    path = write(tmp_path / "x.edf", edf_bytes(eeg))
    (piped,) = rows(cli("detect", path).stdout)
    title, header, row, unjudged = at_a_terminal("detect", path)
    cells, second = dict(zip(*(re.split("  +", line.strip()) for line in (header, row)))), float(piped["onset"]) - 60
    assert title == f"{path}: 1 event in 3 min 20 s" and len(row) < 80
    assert cells == {
        "time of day": f"2020-01-31 09:01:{second:02.0f}",
        "elapsed": f"0:01:{second:02.0f}",
        "length": f"{float(piped['duration']):.0f} s",
        "score": piped["confidence"],
        "onset channels": ", ".join(piped["channels"].split(",")[:3]),
    }
    assert unjudged.endswith("20 s, at 0:02:30-0:02:50.")


def test_progress_within_a_recording_arrives_from_this_process_and_from_workers():
    slow = "__import__('time').sleep(0.6) or __import__('eegtool._progress')._progress.advance(0.25)"
    for jobs in (1, 2):
        heard = set()
        list(Workers(jobs).run(eval, [slow, slow], lambda *told, heard=heard: heard.add(told)))
        assert heard == {(0, 0.25), (1, 0.25)}


def test_a_warning_for_many_files_is_said_once_and_names_them(tmp_path):
    for seconds in (10, 11, 12):
        write(tmp_path / f"{seconds}.edf", edf_bytes(synthetic(seconds, []), time=f"{seconds}.00.00"))
    (line,) = cli("detect", tmp_path).stderr.splitlines()
    assert (
        line.startswith("warning: 3 files")
        and "too short" in line
        and re.findall(r"(\d+)\.edf", line) == ["10", "11", "12"]
    )


def test_warnings_of_other_kinds_and_rare_ones_stay_apart():
    with collect_warnings() as said:
        for number, names in enumerate(("A-B", "A-B, C3-D", "E-F")):
            warn_about(f"{number}.edf", f"gcnn runs without {names}.", kind="lacks channels")
            warn_about(f"{number}.edf", f"it has fault {number}.")
        warn_about("0.edf", "it is cut short.")
        warn_about("1.edf", "it is cut short.")
        warn("Nothing about a file.")
    rest = [message for message in said if "gcnn" not in message]
    assert len(rest) == 6
    assert condensed(pickle.loads(pickle.dumps(said)), name_all=False) == [f"3 files, such as {said[0]}", *rest]


def test_the_warnings_of_results_that_are_done_are_said_once_too(tmp_path):
    for seconds in (10, 11, 12):
        write(tmp_path / f"p{seconds}/x.edf", edf_bytes(synthetic(seconds, [])))
    first, again = (cli("detect", tmp_path, "-o", tmp_path / "found").stderr for _ in range(2))
    assert first.startswith("warning: 3 files") and again == first


def test_a_terminal_says_that_an_event_crosses_a_seam(tmp_path):
    lines = at_a_terminal("detect", in_files(tmp_path, synthetic(180, [(100, 40)]), 60))
    said = [line.split()[4:6] for line in lines if "The event at" in line]
    assert said == [["end", "runs"], ["start", "began"]]

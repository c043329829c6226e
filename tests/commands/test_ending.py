"""A run that a batch system ends. It sends itself the signal at a chosen moment, so that no test races it."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from eegtool.io.results.atomic import whole_file
from support import ENV, cli, files_in, printed

PROGRAM = """
import os, signal, sys, threading, time
from eegtool.cli import main

def terminate():
    signal.raise_signal(signal.SIGTERM)

{moment}

has_come = False

def audit(event, arguments):
    global has_come
    if not has_come and event == {event!r} and {name!r} in str(arguments[0]):
        has_come = True
        moment()

sys.addaudithook(audit)
main()
"""

MOMENTS = {
    "in plain code": """
def moment():
    terminate()
""",
    "in a callback, where Python drops an exception": """
class Finalized:
    def __del__(self):
        terminate()

def moment():
    Finalized()
    time.sleep(600)
""",
    "in a library that catches everything": """
def moment():
    try:
        terminate()
    except BaseException:
        pass
    time.sleep(600)
""",
    "with a lock taken that another thread needs": """
from concurrent.futures import ThreadPoolExecutor

def moment():
    lock = threading.Lock()
    lock.acquire()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(lock.acquire)
        terminate()
""",
}


def ended(moment, *arguments, event="os.chmod", name=".partial"):
    """Run a command, and call `moment` at an audit event. By default that is when its first draft is written out."""
    program = PROGRAM.format(moment=moment, event=event, name=name)
    command = [sys.executable, "-c", program, *arguments]
    return subprocess.run(command, env=ENV, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("moment", MOMENTS)
def test_a_terminated_run_ends_quietly_and_leaves_nothing(recording, tmp_path, moment):
    done = ended(MOMENTS[moment], "features", recording, "-o", tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (143, "", "")
    assert files_in(tmp_path) == []
    assert np.load(printed(cli("features", recording, "-o", tmp_path))[0])["features"].shape == (60, 19, 24)


def test_a_killed_run_leaves_only_private_drafts_and_the_rerun_finishes(recording, tmp_path):
    done = ended("def moment(): signal.raise_signal(signal.SIGKILL)", "features", recording, "-o", tmp_path)
    assert done.returncode == -signal.SIGKILL
    drafts = sorted(tmp_path.glob(".*.partial"))
    assert drafts and files_in(tmp_path) == [draft.name for draft in drafts]
    assert all(draft.stat().st_mode & 0o077 == 0 for draft in drafts)
    assert np.load(printed(cli("features", recording, "-o", tmp_path))[0])["features"].shape == (60, 19, 24)


@pytest.mark.parametrize("meanwhile", ["time.sleep(4)", "terminate()", "signal.raise_signal(signal.SIGHUP)"])
def test_neither_the_timer_nor_a_second_signal_cuts_a_clean_up_short(recording, tmp_path, meanwhile):
    """A closed terminal signals a worker, and then its parent does too."""
    moment = f"""
def moment():
    try:
        terminate()
    finally:
        {meanwhile}
        print("cleaned up")
"""
    done = ended(moment, "features", recording, "-o", tmp_path)
    assert (done.returncode, done.stdout) == (143, "cleaned up\n")


def test_a_plugin_is_not_called_broken_for_being_terminated_as_it_loads():
    done = ended(MOMENTS["in plain code"], "models", event="open", name="eegtool_gcnn/")
    assert (done.returncode, done.stdout, done.stderr) == (143, "", "")


def test_a_signal_just_as_a_draft_appears_leaves_nothing(tmp_path, monkeypatch):
    def open_and_end(*arguments, real=os.open):
        os.close(real(*arguments))
        raise SystemExit(143)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(os, "open", open_and_end)
        with whole_file(tmp_path / "result.tsv"):
            pass
    assert files_in(tmp_path) == []

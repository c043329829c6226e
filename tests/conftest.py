import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter

import pytest
from hypothesis import settings

from eegtool.cli import _tune_process

# The tests run side by side, so each keeps to one thread unless it says otherwise.
os.environ.setdefault("OMP_NUM_THREADS", "1")
_cache = tempfile.TemporaryDirectory()
os.environ["EEGTOOL_CACHE"] = _cache.name
_tune_process()
# A shell starts a background job with Ctrl-C ignored, and every command that a test starts would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest tests start first, or the other workers would end by waiting for one."""
    longest = "test_docs.py", "test_examples.py", "test_train.py", "test_workers.py"
    items.sort(key=lambda item: item.path.name not in longest)


def pytest_terminal_summary(terminalreporter):
    reasons = Counter(
        report.longrepr[2].removeprefix("Skipped: ") for report in terminalreporter.stats.get("skipped", ())
    )
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"Skipped {count}, since each {reason}.")


@pytest.fixture(scope="session")
def shared():
    from support import SHARED, need

    need((SHARED / "eeg").is_dir(), "the real recordings in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def lead_ins(shared, tmp_path_factory):
    """The test patients' seizures, each after some of its patient's background."""
    from support import ROOT

    folder = tmp_path_factory.mktemp("lead-ins")
    subprocess.run([sys.executable, ROOT / "benchmarks/lead_in.py", shared / "eeg/test", folder], check=True)
    return folder


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """Two minutes with a seizure from 40 s to 80 s. Tests must not change it."""
    from support import labelled

    return labelled(tmp_path_factory.mktemp("one") / "night.edf")


@pytest.fixture(scope="session")
def corpus(tmp_path_factory):
    """Four subjects with a seizure each. Tests must not change it."""
    from support import labelled

    folder = tmp_path_factory.mktemp("corpus")
    for number in range(4):
        labelled(folder / f"p{number}" / f"rec{number}.edf", 60, [(20, 20)], number)
    return folder


@pytest.fixture(scope="module")
def browser():
    from support import need

    need(shutil.which("chromium"), "Debian's chromium package")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)  # its own five seconds would time the machine
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


def _watched_page(browser, offline):
    """Any error in it fails the test, but for a request to a server that the test has stopped."""
    from viewing import WATCH_THE_CANVAS

    context, errors = browser.new_context(offline=offline, viewport={"width": 1400, "height": 900}), []
    context.add_init_script(WATCH_THE_CANVAS)
    page = context.new_page()
    page.on("pageerror", errors.append)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    yield page
    context.close()
    assert [error for error in errors if offline or "net::ERR_" not in str(error)] == []


@pytest.fixture
def page(browser):
    """With no network at all."""
    yield from _watched_page(browser, offline=True)


@pytest.fixture
def tab(browser):
    """For a server on loopback."""
    yield from _watched_page(browser, offline=False)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback."""
    from distributed import Client

    from support import BIN, ENV, free_port

    port, local = free_port(), ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    address = f"tcp://127.0.0.1:{port}"
    commands = [["scheduler", "--port", str(port)], *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2]
    processes = [
        subprocess.Popen([BIN / "dask", *command, *local], env=ENV, cwd=tmp_path, stderr=subprocess.DEVNULL)
        for command in commands
    ]
    try:
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()

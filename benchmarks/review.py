"""How `view` and `report` bear a long recording, in headless Chromium."""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from corpus import Corpus
from tables import EEGTOOL, table
from timed import in_hours, synthetic
from timing import best_of, process

# Milliseconds from a key, or from a click at a share of the trends, to the frame that shows the new page.
_TURN = """async (share) => {
    const start = performance.now(), trends = document.getElementById("overview");
    if (share === null) document.body.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight", bubbles: true }));
    else trends.dispatchEvent(new MouseEvent("click", { clientX: share * trends.clientWidth, clientY: 120 }));
    await new Promise((done) => new MutationObserver(() => document.body.ariaBusy === "false" && done())
        .observe(document.body, { attributes: true }));
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return performance.now() - start;
}"""


@contextmanager
def _page() -> Iterator[Page]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield browser.new_page(viewport={"width": 1440, "height": 900})


@contextmanager
def _server(results: Path, cache: Path) -> Iterator[subprocess.Popen]:
    command, environment = [EEGTOOL, "view", results, "--no-browser"], os.environ | {"EEGTOOL_CACHE": str(cache)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            yield server
        finally:
            server.kill()


def _peak_megabytes(pid: int) -> float:
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6


def day_report(corpus: Corpus) -> str:
    folder = corpus.work
    command = [EEGTOOL, "report", synthetic(folder, 24, seizure_every=1728), "-o", folder / "day"]
    made, (path,) = process(command), (folder / "day").glob("*_report.html")
    with _page() as page:
        start = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        opened, events = time.perf_counter() - start, page.locator("#events li").count()
    return (
        f"A synthetic day with {events} events gives a page of **{path.stat().st_size / 1e6:.1f} MB**, which takes "
        f"{made.seconds:.0f} s to make and opens in {opened:.1f} s in headless Chromium."
    )


def week_view(corpus: Corpus) -> str:
    """It needs Linux, and 7 GB of disk."""
    folder = corpus.work
    week, found = in_hours(synthetic(folder, 1), folder / "viewed/P01", range(168)), folder / "viewed-results"
    subprocess.run([EEGTOOL, "detect", week, "-o", found], check=True, stdout=subprocess.DEVNULL)

    def turns() -> str:
        shares = [None] * 30 + np.random.default_rng(0).uniform(0.1, 1, 30).tolist()
        return "{:.0f} ms ({:.0f} ms)".format(*np.percentile([page.evaluate(_TURN, s) for s in shares], [50, 95]))

    @contextmanager
    def opened(cache: str) -> Iterator[tuple[subprocess.Popen, float]]:
        """The server once the first event is on screen, and when it was started."""
        start = time.perf_counter()
        with _server(found, folder / cache) as server:
            page.goto(server.stdout.readline())
            page.wait_for_selector("body[aria-busy=false] #events [aria-current=true]")
            firsts.append(time.perf_counter() - start)
            yield server, start

    def until_the_trends(start: float) -> float:
        page.wait_for_selector("body[data-trends=true]", timeout=0)
        return time.perf_counter() - start

    def until_the_queue(key: str) -> float:
        page.wait_for_selector("body[data-queue=true][aria-busy=false]", timeout=0)
        start = time.perf_counter()
        with page.expect_response(lambda response: "/queue" in response.url, timeout=0):
            page.keyboard.press(key)
        page.wait_for_selector("body[data-queue=true][aria-busy=false]", timeout=0)
        return time.perf_counter() - start

    firsts: list[float] = []
    with _page() as page:
        with opened("unused-cache"):
            pass
        with opened("cache") as (server, start):
            filling, whole, settled, peak = turns(), until_the_trends(start), turns(), _peak_megabytes(server.pid)
        with opened("cache") as (server, start):
            again = until_the_trends(start)
            alike = until_the_queue("a")
            reordered = until_the_queue("r")
            peak = max(peak, _peak_megabytes(server.pid))
    opening, reading = _with_mne(sorted(week.glob("*.edf")))
    rows = [
        ("from the command to the first event's page", f"**{np.median(firsts):.1f} s**", f"{opening:.1f} s"),
        ("a page, while the trends fill in", filling, ""),
        ("a page, after that", f"**{settled}**", f"{1e3 * reading:.0f} ms"),
        ("all the trends", f"{whole:.0f} s", ""),
        ("all the trends, when it is opened again", f"{again:.1f} s", ""),
        ("then the like of an accepted seizure, in the whole week", f"**{alike:.1f} s**", ""),
        ("and the like of a first rejected alarm", f"{reordered:.1f} s", ""),
        ("the server's peak memory", f"**{peak:.0f} MB**", ""),
    ]
    return table(("a week in 168 files, with saved results", "`view`", "MNE, without drawing"), rows)


def _with_mne(paths: list[Path]) -> tuple[float, float]:
    """Seconds to open the files, and to read and filter a page."""
    import mne

    start = time.perf_counter()
    raw, *_ = [mne.io.read_raw_edf(path, verbose="error") for path in paths]
    opening = time.perf_counter() - start
    filtering = {"sfreq": 256, "l_freq": 0.5, "h_freq": 70, "method": "iir", "verbose": "error"}
    return opening, best_of(lambda: mne.filter.filter_data(raw.get_data(tmin=993, tmax=1017), **filtering), 1)

"""What the site's build does in a terminal and a browser, as a reader of the examples would."""

import os
import pty
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import typer
from playwright.sync_api import Page, expect, sync_playwright

from eegtool.cli._app import build

_TERMINAL = {"TERM": "dumb", "COLUMNS": "100", "NO_COLOR": "1"}
"""A terminal gets tables, and a dumb one no progress bars."""
_LABELS = 76
"""The pixels that the channels' names take."""
_IMPRESSION = "Two left temporal seizures, of which the second is faint. One artefact at P8."


def in_a_terminal(command: str) -> str:
    ours, theirs = pty.openpty()
    shell = ["bash", "-o", "pipefail", "-c", command]
    shown = b""
    with subprocess.Popen(shell, stdin=theirs, stdout=theirs, stderr=theirs, env=os.environ | _TERMINAL) as process:
        os.close(theirs)
        with suppress(OSError):  # which is how Linux says that the terminal has closed
            while more := os.read(ours, 1 << 16):
                shown += more
    os.close(ours)
    text = shown.decode().replace("\r\n", "\n")
    if process.returncode:
        raise SystemExit(f"{command} has failed:\n{text}")
    return text


def help_of_each_command() -> str:
    names = typer.main.get_command(build()).commands
    return "\n\n".join(f"## {name}\n\n```text\n{in_a_terminal(f'eegtool {name} --help')}```" for name in names)


@contextmanager
def browser(width: int = 1400, height: int = 860) -> Iterator[Page]:
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield chromium.new_page(viewport={"width": width, "height": height})


@contextmanager
def viewing(*arguments: str) -> Iterator[Page]:
    view = ["eegtool", "view", *arguments, "--no-browser"]
    with (
        browser() as page,
        subprocess.Popen(view, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server,
    ):
        try:
            page.goto(server.stdout.readline())
            page.wait_for_selector("body[data-ready][data-trends=true][data-queue=true][aria-busy=false]")
            page.add_style_tag(content="#kept { display: none }")  # it names the temporary folder
            yield page
        finally:
            server.kill()


def _press(page: Page, *keys: str) -> None:
    for key in keys:
        page.keyboard.press(key)
        page.wait_for_selector("body[data-queue=true][aria-busy=false]")


def _click_at(page: Page, second: float) -> None:
    """Click so far into a page of 10 s."""
    box = page.locator("#eeg").bounding_box()
    page.mouse.click(box["x"] + _LABELS + second / 10 * (box["width"] - _LABELS), box["y"] + box["height"] / 2)


def review_the_night() -> None:
    with viewing("found", "--reader", "reader-1") as page:
        page.screenshot(path="first-event.png")
        _press(page, "ArrowRight", "ArrowRight", "a", "r")
        expect(page.locator("#display")).to_contain_text("00:19:02")
        _click_at(page, 8)
        _press(page, "b", "ArrowRight")
        page.screenshot(path="faint.png")
        _press(page, "ArrowRight")
        expect(page.locator("#display")).to_contain_text("00:19:22")
        _click_at(page, 8)
        _press(page, "f", "v", "a")
        for _ in range(20):
            if not page.locator("#ask").is_visible():
                _press(page, "r")
        expect(page.locator("#ask")).to_be_visible()
        _press(page, "Shift+G", "Shift+W")
        page.keyboard.type(_IMPRESSION)
        page.locator("#writing").get_by_role("button", name="Close").click()
        page.wait_for_selector("body[aria-busy=false]")


def picture_of_the_report() -> None:
    (report,) = Path("pages").glob("*.html")
    with browser(900, 1300) as page:
        page.goto(report.resolve().as_uri())
        expect(page.locator("#impressions")).to_contain_text(_IMPRESSION)
        page.screenshot(path="report.png")

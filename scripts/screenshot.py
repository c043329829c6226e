"""Take the README's picture of `view`, on the synthetic recording: python scripts/screenshot.py"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

EEGTOOL = [sys.executable, "-m", "eegtool"]

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    subprocess.run([*EEGTOOL, "demo", "-o", folder], check=True)
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1400, "height": 860})
    view = [*EEGTOOL, "view", folder, "--no-browser", "--reader", "reader-1"]
    with subprocess.Popen(view, stdout=subprocess.PIPE, text=True) as server:
        try:
            page.goto(server.stdout.readline())
            page.wait_for_selector("body[data-ready][data-trends=true][aria-busy=false]")
            page.evaluate("document.getElementById('kept').hidden = true")  # it names the temporary folder
            page.screenshot(path=Path(__file__).parents[1] / "docs/review.png")
        finally:
            server.kill()

"""Take the README's picture of the review page, on the synthetic recording: python scripts/screenshot.py"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    for command in ("demo", "report"):
        subprocess.run(
            [sys.executable, "-m", "eegtool", command, *[folder] * (command == "report"), "-o", folder], check=True
        )
    page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(
        viewport={"width": 1400, "height": 860}
    )
    page.goto(Path(folder, "synthetic_report.html").as_uri())
    page.wait_for_selector("body[data-ready]")
    page.screenshot(path=Path(__file__).parents[1] / "docs/review.png")

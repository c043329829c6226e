"""Take the README's picture of `view`, on the synthetic recording: python scripts/screenshot.py"""

import subprocess
import tempfile
from pathlib import Path

from site_steps import viewing

with tempfile.TemporaryDirectory() as folder:
    subprocess.run(["eegtool", "demo", "-o", folder], check=True)
    with viewing(folder, "--reader", "reader-1") as page:
        page.screenshot(path=Path(__file__).parents[1] / "docs/review.png")

"""Measure accuracy, and write it into docs/: python benchmarks/accuracy.py CORPUS [SECTION...]

docs/data.md says what CORPUS holds. The test recordings are only ever reported on.
"""

import inspect
import sys
import tempfile
from pathlib import Path

import adapting
import held_out
import long_recordings
import papers
import reader
import shipped
from corpus import Corpus
from headlines import headlines
from tables import publish, run_sections

if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    sections = [
        function
        for module in (long_recordings, adapting, held_out, reader, shipped, papers)
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__ and not name.startswith("_")
    ]
    with tempfile.TemporaryDirectory() as work:
        run_sections(sections, sys.argv[2:], Corpus(Path(sys.argv[1]).resolve(), Path(work)))
    publish("headlines", headlines())

"""The page that lists a folder's review pages."""

import html
import os
from pathlib import Path
from urllib.parse import quote

from eegtool._errors import EegtoolError
from eegtool.io.inputs import walk
from eegtool.io.results.atomic import whole_file
from eegtool.io.results.records import read_record
from eegtool.report.page import asset

_MARK = '<meta name="generator" content="eegtool">'
_HEADINGS = ("Recording", "Hours", "Events", "Reference seizures", "Seconds not judged", "Model")


def write_index(folder: Path) -> Path:
    """It lists the pages of earlier runs too."""
    target = folder / "index.html"
    if target.exists() and _MARK.encode() not in target.read_bytes():
        raise EegtoolError(f"{target}: it is not ours, so it is kept, and the reports have no index. Move it away.")
    rows = []
    for page in walk(folder):
        if page.name.endswith("_report.html") and (record := read_record(page)):
            about = record.details
            link = (
                f'<a href="./{quote(os.fsencode(page.relative_to(folder).as_posix()))}">{html.escape(record.name)}</a>'
            )
            reference = "unlabelled" if about["reference"] is None else about["reference"]
            cells = (
                f"{about['duration'] / 3600:.2f}",
                about["found"],
                reference,
                about["unjudged"],
                about["model"] or "",
            )
            rows.append("".join(f"<td>{cell}</td>" for cell in (link, *(html.escape(str(cell)) for cell in cells))))
    table = "".join(f"<tr>{row}</tr>\n" for row in ["".join(f"<th>{name}</th>" for name in _HEADINGS), *rows])
    with whole_file(target) as draft:
        draft.write_text(
            f'<!doctype html>\n<html lang="en"><meta charset="utf-8">{_MARK}<title>eegtool reports</title>\n'
            f"<style>{asset('page.css')}</style>\n"
            f'<body class="index"><h1>eegtool reports</h1>\n<table>\n{table}</table>\n'
            "<p>Events are model-labelled until someone has reviewed them. Research software, not a medical "
            "device.</p>\n",
            encoding="utf-8",
            errors="replace",
        )
    return target

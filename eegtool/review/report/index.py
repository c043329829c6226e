"""The page that leads to a folder's review pages."""

import os
from pathlib import Path
from urllib.parse import quote

from eegtool._errors import EegtoolError, count
from eegtool.io.inputs import collect, walk
from eegtool.io.results.atomic import whole_file
from eegtool.io.results.records import read_record
from eegtool.review.decisions.files import review_of
from eegtool.review.page.overview import MARK, overview_page
from eegtool.stages.summary import digest_from


def write_index(folder: Path) -> Path:
    """It lists the pages of earlier runs too."""
    target = folder / "index.html"
    if target.exists() and MARK.encode() not in target.read_bytes():
        raise EegtoolError(f"{target}: it is not ours, so it is kept, and the reports have no index. Move it away.")
    digests, others, links = [], [], {}
    for page in walk(folder):
        if page.name.endswith("_report.html") and (record := read_record(page)):
            name = page.relative_to(folder).as_posix().removesuffix("_report.html")
            links[name] = f"./{quote(os.fsencode(page.relative_to(folder).as_posix()))}"
            if "digest" not in record.details:
                others.append((name, f"{count(record.details['found'], 'event')}. Run `report` on it again."))
                continue
            try:
                review = review_of(collect([page])[0][0])
                digests.append(digest_from(record.details["digest"] | {"name": name}, review))
            except EegtoolError as error:
                others.append((name, str(error)))
    with whole_file(target) as draft:
        draft.write_text(overview_page(digests, links.__getitem__, others, False), encoding="utf-8", errors="replace")
    return target

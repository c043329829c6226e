"""The page that leads to a folder's review pages, and each patient's page to print."""

import os
from pathlib import Path
from urllib.parse import quote

from eegtool._errors import EegtoolError, count
from eegtool.io.inputs import collect, walk
from eegtool.io.results.records import read_record
from eegtool.review.page.document import write_document
from eegtool.review.page.overview import overview_page
from eegtool.review.page.printable import printable_name, write_printable
from eegtool.review.page.setting import Setting
from eegtool.stages.summary import digest_from, readers_for
from eegtool.stays.patient import patients_of


def write_index(folder: Path, setting: Setting) -> Path:
    """It lists the pages of earlier runs too."""
    digests = []
    others = []
    links = {}
    items = {}
    pages = []
    for page in walk(folder):
        if page.name.endswith("_report.html") and (record := read_record(page)):
            name = page.relative_to(folder).as_posix().removesuffix("_report.html")
            pages.append(page)
            links[name] = f"./{quote(os.fsencode(page.relative_to(folder).as_posix()))}"
            if "digest" not in record.details:
                others.append((name, f"{count(record.details['found'], 'event')}. Run `report` on it again."))
                continue
            try:
                items[name] = collect([page])[0][0]
                readers = readers_for(items[name], setting.only_reader)
                digests.append(digest_from(record.details["digest"] | {"name": name}, readers))
            except EegtoolError as error:
                others.append((name, str(error)))
    target = folder / "index.html"
    write_document(target, overview_page(digests, links.__getitem__, printable_name, others, False), pages)
    for patient in patients_of(digests):
        write_printable(patient, items, folder)
    return target

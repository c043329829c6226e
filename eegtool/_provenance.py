"""Which code made a result. A version number stays the same between builds, and while a plugin is being written."""

import sys
import zlib
from functools import cache
from pathlib import Path

_CODE = (".py", ".so", ".pyd", ".js", ".css", ".html")


def checksum_of(value: object) -> int:
    return zlib.crc32(repr(value).encode(errors="replace"))


@cache
def code_checksum(module: str) -> int:
    """Give a checksum of the top-level package or module that an imported module is part of."""
    top = sys.modules.get(module.partition(".")[0])
    folders = [Path(folder) for folder in getattr(top, "__path__", ())]
    files = sorted(file for folder in folders for file in folder.rglob("*") if file.suffix in _CODE)
    if not folders and (single := getattr(top, "__file__", None)):
        files = [Path(single)]
    checksum = 0
    for file in files:
        if file.is_file():  # a package may lie in a zip
            checksum = zlib.crc32(file.read_bytes(), checksum)
    return checksum

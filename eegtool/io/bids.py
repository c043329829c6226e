"""What a BIDS dataset says around a recording."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from eegtool._errors import EegtoolError
from eegtool.io.names import stem_of
from eegtool.io.tables import as_written, read_lines, separator_of, split, split_rows

NOT_RAW = ("derivatives", "sourcedata")
"""A dataset's folders that hold its recordings again."""


def is_root(names: list[str]) -> bool:
    """Whether a folder that holds these names is a dataset's."""
    return any(name == "dataset_description.json" or name.startswith("sub-") for name in names)


def inherited(recording: Path, ending: str) -> Iterator[Path]:
    """The sidecars that apply, the most specific first: here or above, and named by some of its own entities."""
    own = set(stem_of(recording).split("_"))
    if not recording.name.startswith("sub-"):
        return
    for folder in recording.absolute().parents:
        try:
            names = [name for name in os.listdir(folder) if name.endswith(f"_{ending}")]  # noqa: PTH208
        except OSError:
            return
        fitting = [name for name in names if set(name.split("_")[:-1]) <= own]
        yield from (folder / name for name in sorted(fitting, key=len, reverse=True))
        if not re.fullmatch(r"i?eeg|(sub|ses)-.*", folder.name):
            return


def channels_file(recording: Path) -> Path | None:
    beside = recording.parent / f"{stem_of(recording)}_channels.tsv"
    return beside if os.path.lexists(beside) else next(inherited(recording, "channels.tsv"), None)


def read_channels(path: Path) -> dict[str, dict[str, str]]:
    """Each channel's row, by its name in lower case."""
    lines = read_lines(path)
    for _, line in lines:
        header = split(line.lower(), separator := separator_of(line))
        if "name" in header:
            rows = [dict(zip(header, cells)) for _, cells in split_rows(lines, separator)]
            return {as_written(row.get("name", "")).casefold(): row for row in rows}
    raise EegtoolError(f"{path}: it has no column `name`, so it cannot say which channels are bad. Mend or remove it.")

"""Events in the forms that other programs open."""

from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path

from eegtool._types import Event
from eegtool.io.recordings.edf.writing import write_notes
from eegtool.io.results.tsv import EXPORT_MARK


def _edf(path: Path, events: Sequence[Event], duration: float, start: datetime | None) -> None:
    write_notes(path, events or [Event(0.0, duration, "bckg")], start, EXPORT_MARK)


def _mne(path: Path, events: Sequence[Event], duration: float, start: datetime | None) -> None:
    rows = [
        f"{event.onset:.3f},{event.duration:.3f},{event.type}" for event in events or [Event(0.0, duration, "bckg")]
    ]
    header = ["# MNE-Annotations", f"# {EXPORT_MARK}", "# onset, duration, description"]
    path.write_text("\n".join([*header, *rows, ""]), encoding="utf-8")


EXPORTS: dict[str, tuple[str, Callable[[Path, Sequence[Event], float, datetime | None], None]]] = {
    "edf": ("_annotations.edf", _edf),
    "mne": ("_annotations.txt", _mne),
}
"""By `--export` name: the file's ending, and its writer."""

"""Write EDF+ through pyedflib."""

import errno
import math
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from eegtool._errors import EegtoolError, warn
from eegtool._threads import ahead
from eegtool._types import Array, Event, Signal
from eegtool.io.recordings.edf.header import UNDATED, parse_header
from eegtool.io.recordings.recording import Channel
from eegtool.kernels.encode import encode

_MAX_SIGNALS, _MAX_NOTE_SIGNALS = 576, 64
_MAX_RECORD_VALUES = 5_000_000
"""pyedflib fails, with no cause, on a record of over 10 MB."""
MAX_NOTE_BYTES = 40
"""pyedflib cuts a note there, even inside a character."""


def write_edf(
    path: Path,
    channels: Sequence[Channel],
    blocks: Iterable[Signal],
    start: datetime | None,
    notes: Callable[[], Sequence[Event]],
    scratch: Path,
) -> int:
    """Write channels of one rate, and return how many samples each has before the last record is filled up.

    EDF needs each channel's range first, so the signal waits in a temporary file in the folder `scratch`. `notes` is
    called once the blocks are through.
    """
    import pyedflib

    if len(channels) > _MAX_SIGNALS:
        raise EegtoolError(
            f"{len(channels)} channels are more than the {_MAX_SIGNALS} we can write. Pick with --channels."
        )
    size, seconds = _record_shape(channels[0].rate, len(channels))
    with tempfile.TemporaryFile(dir=scratch) as file:
        spool = _Spool(file, len(channels))
        for block in ahead(blocks):
            spool.add(block)
        bottoms, tops = np.array([_range(*pair) for pair in zip(spool.low, spool.high)], float).T.copy()
        steps = (tops - bottoms) / 65535
        if steps.max() > 1 and channels[0].unit == "uV":
            coarse = channels[int(steps.argmax())].label
            warn(f"{coarse} spans so much that EDF's 16 bits hold it in steps of {steps.max():.1f} uV. A --band helps.")
        records = -(-sum(spool.lengths) // size)
        with _writer(path, len(channels), start, notes(), records) as writer:
            writer.setSignalHeaders(
                [_signal_header(c, size, int(bottom), int(top)) for c, bottom, top in zip(channels, bottoms, tops)]
            )
            # The headers above count samples in a record of 1 s. pyedflib rounds its true length down to 10
            # microseconds.
            pyedflib.set_datarecord_duration(writer.handle, seconds + 1e-7)
            for record in chain.from_iterable(ahead(encode(spool.blocks(), size, bottoms, steps))):
                if writer.blockWriteDigitalShortSamples(record.ravel()) < 0:
                    raise OSError(errno.ENOSPC, "the disk is full, or refuses a file this large")
    _check_whole(path, records)
    return sum(spool.lengths)


class _Spool:
    """Blocks that wait in a file, and each channel's extremes."""

    def __init__(self, file: IO[bytes], channels: int) -> None:
        self._file = file
        self.low, self.high = np.full(channels, np.inf), np.full(channels, -np.inf)
        self.lengths: list[int] = []

    def add(self, block: Signal) -> None:
        if block.shape[1]:
            block = block.astype(np.float32, copy=False)
            self.low, self.high = np.minimum(self.low, block.min(axis=1)), np.maximum(self.high, block.max(axis=1))
            self._file.writelines(np.ascontiguousarray(row).data for row in block)  # the block is often a slice
            self.lengths.append(block.shape[1])

    def blocks(self) -> Iterator[Signal]:
        self._file.seek(0)
        for length in self.lengths:
            yield np.frombuffer(self._file.read(4 * len(self.low) * length), np.float32).reshape(-1, length)


def write_notes(path: Path, notes: Sequence[Event], start: datetime | None) -> None:
    """An EDF+ file of annotations alone, which EDFbrowser imports."""
    with _writer(path, 0, start, notes, len(notes)):
        pass
    _check_whole(path, len(notes))


@contextmanager
def _writer(path: Path, channels: int, start: datetime | None, notes: Sequence[Event], records: int) -> Iterator[Any]:
    import pyedflib

    # pyedflib stores one note in each annotation signal of a record, and drops the rest in silence.
    signals = max(1, math.ceil(len(notes) / max(1, records)))
    if signals > _MAX_NOTE_SIGNALS:
        warn(f"Only {_MAX_NOTE_SIGNALS * records} of {len(notes)} annotations fit into the EDF file.")
    start = _storable(start)
    with (
        _by_plain_name(path) as plain,
        warnings.catch_warnings(action="ignore"),
        pyedflib.EdfWriter(str(plain), channels) as writer,
    ):
        writer.setStartdatetime(start)
        writer.set_number_of_annotation_signals(min(signals, _MAX_NOTE_SIGNALS))
        yield writer
        for note in notes:
            text = note.type.encode(errors="replace")[:MAX_NOTE_BYTES].decode(errors="ignore")
            writer.writeAnnotation(max(0.0, note.onset), note.duration or -1, text)


def _storable(start: datetime | None) -> datetime:
    if start is None:
        return UNDATED
    stored = start.replace(microsecond=0)
    if not 1985 <= start.year <= 2084:
        stored = datetime.combine(UNDATED, stored.time())
    if stored != start:
        warn(f"The start, {start}, is written as {stored}: an EDF header holds whole seconds from 1985 to 2084.")
    return stored


@contextmanager
def _by_plain_name(path: Path) -> Iterator[Path]:
    """A path in ASCII, whose content goes to `path`. On Windows, pyedflib's `fopen` garbles any other."""
    if str(path).isascii():
        yield path
        return
    folders = (tempfile.gettempdir(), os.environ.get("PUBLIC", ""), path.absolute().anchor)
    with tempfile.TemporaryDirectory(dir=next((f for f in folders if f and f.isascii()), None)) as folder:
        yield Path(folder, "draft.edf")
        shutil.copyfile(Path(folder, "draft.edf"), path)


def _signal_header(channel: Channel, samples: int, bottom: float, top: float) -> dict[str, Any]:
    label = channel.label.encode("ascii", "replace").decode()[:16]
    ranges = {"physical_min": bottom, "physical_max": top, "digital_min": -32768, "digital_max": 32767}
    return {"label": label, "dimension": channel.unit, "sample_frequency": samples, **ranges}


def _record_shape(rate: float, channels: int) -> tuple[int, float]:
    """The samples and the seconds of a record.

    Its length can be stated to 10 microseconds, which must give the rate.
    """
    most = _MAX_RECORD_VALUES // channels
    if float(rate).is_integer() and rate <= most:
        return int(rate), 1.0
    longest = min(most + 1, max(2 * math.ceil(rate), min(math.ceil(10 * rate), 5000)))
    sizes = np.arange(min(math.ceil(rate / 2), most // 4), longest)
    seconds = (sizes / rate).round(5)
    best = np.abs(sizes / seconds / rate - 1).round(12).argmin()
    return int(sizes[best]), float(seconds[best])


def _range(low: float, high: float) -> Array:
    """Whole numbers, which the header's 8 characters hold exactly."""
    if not -9_999_990 < low <= high < 9_999_990:
        raise EegtoolError(f"Values from {low:g} to {high:g} do not fit an EDF header. Check the unit, or set --unit.")
    return np.array([math.floor(low) - 1, math.ceil(high) + 1])


def _check_whole(path: Path, records: int) -> None:
    """pyedflib does not report a write that fails as it closes the file."""
    try:
        with path.open("rb") as file:
            header = parse_header(path, file.read)
        whole = path.stat().st_size == header.size + records * header.record_bytes
    except EegtoolError:
        whole = False
    if not whole:
        raise OSError(errno.ENOSPC, "the disk is full, or refuses a file this large")

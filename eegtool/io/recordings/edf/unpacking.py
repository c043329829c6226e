"""A gzipped EDF file. Gzip cannot be read from the middle, so it is unpacked first."""

import gzip
import tempfile
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from eegtool._errors import EegtoolError
from eegtool.io.recordings.edf.header import parse_header

_ALWAYS_ALLOWED, _MOST_TIMES = 32 << 20, 50
"""What a file may unpack to: these bytes, and so many times its size. EEG packs to about a third."""
_PIECE = 8 << 20


class Unpacked:
    """The copy has no name, so that not even a kill leaves a patient's EEG in the temporary folder."""

    def __init__(self, path: Path) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.RLock()
        most = _ALWAYS_ALLOWED + _MOST_TIMES * path.stat().st_size
        try:
            with gzip.open(path) as packed:
                parse_header(path, packed.read)  # before any disk is spent on it
                packed.seek(0)
                while piece := packed.read(_PIECE):
                    if self._file.tell() + len(piece) > most:
                        raise EegtoolError(
                            f"{path}: it unpacks to over {_MOST_TIMES} times its size, which EEG does not. "
                            "If it is sound, unpack it yourself."
                        )
                    self._file.write(piece)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise EegtoolError(f"{path}: it is damaged or cut short, and cannot be unpacked. Copy it again.") from error

    def __del__(self) -> None:
        self._file.close()

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """For one thread at a time."""
        with self._lock:
            self._file.seek(0)
            yield self._file

"""`.npz` files too large for memory. They are stored uncompressed, so that an array can be read from the middle."""

import shutil
import struct
import tempfile
import zipfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from eegtool._types import Array, Arrays


def write_npz(path: Path, batches: Iterable[Arrays], whole: Arrays, scratch: Path) -> None:
    """Write one array for each name in the batches, joined along its first axis.

    `scratch` is a folder to spool them in.
    """
    with ExitStack() as stack:
        spools: dict[str, IO[bytes]] = {}
        last: Arrays = {}
        rows = 0
        for last in batches:
            for name, values in last.items():
                if name not in spools:
                    spools[name] = stack.enter_context(tempfile.TemporaryFile(dir=scratch))
                spools[name].write(np.ascontiguousarray(values).data)
            rows += len(values)
        with zipfile.ZipFile(path, "w") as archive:
            for name, spool in spools.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    header = {
                        "descr": last[name].dtype.str,
                        "fortran_order": False,
                        "shape": (rows, *last[name].shape[1:]),
                    }
                    np.lib.format.write_array_header_1_0(member, header)
                    spool.seek(0)
                    shutil.copyfileobj(spool, member, 1 << 20)
            for name, values in whole.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, values, allow_pickle=False)


def mapped(path: Path, name: str) -> Array:
    """Map one array of a file from `write_npz`, and leave it on disk."""
    with zipfile.ZipFile(path) as archive, path.open("rb") as file:
        file.seek(archive.getinfo(f"{name}.npy").header_offset + 26)  # the lengths of the member's name and extras
        file.seek(sum(struct.unpack("<HH", file.read(4))), 1)
        np.lib.format.read_magic(file)
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        return np.memmap(path, dtype, "r", file.tell(), shape)

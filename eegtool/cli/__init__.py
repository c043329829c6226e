"""The command line: a module a command, which parses, calls the library and prints. Private.

No command imports NumPy or the library at its top, so that `--help` and a wrong call answer at once.
"""

import gc
import os
import sys
from contextlib import suppress

from eegtool._termination import unwind_when_terminated

_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8


def main() -> None:
    _tune_process()
    unwind_when_terminated()
    status: int | str | None = 0
    try:
        _run()
    except SystemExit as stop:
        status = stop.code
    except KeyboardInterrupt:
        status = 130
    except BrokenPipeError:
        status = 141
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python reports the closed pipe as it exits
    gc.freeze()  # or exiting walks through every object once more
    sys.exit(status)


def _tune_process() -> None:
    """Make the settings that suit this program, and that a library must not impose on another."""
    # Our own threads each run a whole batch. A BLAS pool would only compete with them, and is slow to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    sys.setswitchinterval(2e-4)  # pyedflib keeps the GIL as it writes, and the thread that feeds it would wait 5 ms
    if sys.platform == "linux":
        # glibc hands each freed block of signal back to the kernel, and then pays a fault for every page of the next.
        with suppress(ImportError, OSError, AttributeError):
            import ctypes

            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 16 << 20)
            mallopt(_M_TRIM_THRESHOLD, 64 << 20)
            mallopt(_M_ARENA_MAX, 1)  # what one thread frees, another can use


def _run() -> None:
    from eegtool._errors import EegtoolError, UsageError, describe
    from eegtool.cli import _terminal
    from eegtool.cli._app import build

    _terminal.take_over()
    try:
        build(*sys.argv[1:2])(prog_name="eegtool")
    except BrokenPipeError:
        raise
    except Exception as error:
        if os.environ.get("EEGTOOL_DEBUG") and not isinstance(error, EegtoolError):
            raise
        _terminal.error(describe(error))
        sys.exit(2 if isinstance(error, UsageError) else 1)
    finally:
        _terminal.end_progress()

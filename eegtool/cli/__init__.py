"""The command line: a module a command, which parses, calls the library and prints. Private.

No module here imports NumPy or the library at its top, so that `--help` and a wrong call answer at once.
"""

import os
import sys


def main() -> None:
    # Our own threads each run a whole batch. A BLAS pool would only compete with them, and is slow to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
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
    sys.exit(status)


def _run() -> None:
    from eegtool._errors import EegtoolError, UsageError, describe
    from eegtool.cli import _terminal
    from eegtool.cli._app import app

    _terminal.take_over()
    try:
        app(prog_name="eegtool")
    except BrokenPipeError:
        raise
    except Exception as error:
        if os.environ.get("EEGTOOL_DEBUG") and not isinstance(error, EegtoolError):
            raise
        _terminal.error(describe(error))
        sys.exit(2 if isinstance(error, UsageError) else 1)
    finally:
        _terminal.end_progress()

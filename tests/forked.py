"""Run the command line in a process of its own, forked from one that has imported the libraries already.

Most of a command's time on the tests' short recordings is its imports, and torch's take as long as a dozen tests.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from functools import cache
from multiprocessing import forkserver
from pathlib import Path
from unittest import mock

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["__main__", "preloaded"])


@cache
def _start_server():
    """Before Python 3.13 it does not take over `sys.path`."""
    with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)):
        forkserver.ensure_running()


def run(arguments, stdin, env, cwd, timeout):
    """As `subprocess.run` on `eegtool`, with its output captured as text."""
    _start_server()
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdin", "stdout", "stderr")]
        streams[0].write_text(stdin)
        process = _context.Process(target=_command, args=(arguments, streams, env, cwd or Path.cwd()))
        process.start()
        process.join(timeout)
        process.kill()
        process.join()
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in streams[1:]))


def _command(arguments, streams, env, cwd):
    from eegtool.cli import main

    for number, (name, path) in enumerate(zip(("stdin", "stdout", "stderr"), streams)):
        os.dup2(os.open(path, os.O_RDWR | os.O_CREAT), number)
        setattr(sys, name, open(number, "w" if number else "r", closefd=False))  # noqa: SIM115
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = ["eegtool", *arguments]
    main()

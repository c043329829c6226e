"""End the process as Ctrl-C does, leaving no files behind, when a batch system sends SIGTERM or the terminal closes.

The signal becomes an exception at whatever line is running. There a callback or a library may drop it, or it may
leave a lock taken for which another thread then waits, as happens while Numba loads a kernel. Nobody is there to
press Ctrl-C a second time, so a timer raises the exception again.
"""

import signal
import sys
from collections.abc import Callable
from types import FrameType

_AGAIN_SECONDS = 3
_AT_ONCE_SECONDS = 0.01


class Terminated(SystemExit):
    """The process was told to end. Code that catches a plugin's `SystemExit` must let this pass."""


def unwind_when_terminated() -> None:
    if sys.platform == "win32":  # which ends a process without telling it
        return
    _handle_with(_unwind)


def _handle_with(handler: Callable[[int, FrameType | None], None]) -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:  # as it is under nohup
            signal.signal(number, handler)


def _unwind(number: int, _: FrameType | None) -> None:
    status = 128 + number

    def again(_: int, frame: FrameType | None) -> None:
        module = frame.f_globals.get("__name__") if frame else None
        is_cleaning_up = sys.exception() is not None or module == __name__
        waits_for_thread = module == "threading"
        if waits_for_thread or not is_cleaning_up:
            raise Terminated(status)

    _handle_with(again)  # a worker may be signalled with its whole group, and then by its parent
    signal.signal(signal.SIGALRM, again)
    signal.setitimer(signal.ITIMER_REAL, _AGAIN_SECONDS, _AGAIN_SECONDS)
    sys.unraisablehook = _when_dropped
    raise Terminated(status)


def _when_dropped(dropped: "sys.UnraisableHookArgs") -> None:
    """Take an exception that Python cannot raise. None is printed, since half-made objects complain as they go."""
    if isinstance(dropped.exc_value, Terminated):
        signal.setitimer(signal.ITIMER_REAL, _AT_ONCE_SECONDS, _AGAIN_SECONDS)

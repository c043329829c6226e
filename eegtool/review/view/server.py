"""Listen on 127.0.0.1, and serve until interrupted."""

import atexit
import os
import secrets
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path

import uvicorn

from eegtool._errors import EegtoolError
from eegtool.review.view.guard import guarded
from eegtool.review.view.routes import application
from eegtool.review.view.study import Study


def serve(study: Study, port: int, announce: Callable[[str], None]) -> None:
    """With port 0, on any free one. The address is announced once a request to it would be answered."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise EegtoolError(f"--port {port}: {os.strerror(error.errno or 0)}. Choose another, or none.") from error
    # Or an answer's body would wait 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    token = secrets.token_urlsafe(24)
    config = uvicorn.Config(
        guarded(application(study, token), token),
        log_config=None,
        log_level="debug" if os.environ.get("EEGTOOL_DEBUG") else "critical",
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=1,
    )
    sys.setswitchinterval(0.001)  # a page must not queue behind the trends
    with listener:
        announce(f"http://127.0.0.1:{listener.getsockname()[1]}/?token={token}")
        uvicorn.Server(config).run([listener])


def open_browser(url: str) -> bool:
    """Open a page in a private folder that leads to the address. Anyone can read a browser's arguments.

    Without a screen nothing is opened, since Python would start a text browser in this terminal.
    """
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        return False
    folder = tempfile.TemporaryDirectory(prefix="eegtool-")
    atexit.register(folder.cleanup)
    page = Path(folder.name, "eegtool.html")
    page.write_text(f'<!doctype html><meta http-equiv="refresh" content="0;url={url}">', encoding="utf-8")
    threading.Thread(target=webbrowser.open, args=(page.as_uri(),), daemon=True).start()
    return True

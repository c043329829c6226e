"""Serve the review page on 127.0.0.1, and answer only the page whose address was printed."""

import atexit
import os
import re
import secrets
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path

import uvicorn
from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from eegtool._errors import EegtoolError
from eegtool.viewer.routes import application
from eegtool.viewer.state import ViewerState

_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?", re.IGNORECASE)
"""With any port, since an SSH tunnel may end on another."""
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def guarded(app: ASGIApp, token: str) -> ASGIApp:
    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = _refusal(Request(scope), token)
        await (PlainTextResponse(refusal, 403) if refusal else app)(scope, receive, with_headers)

    return guard


def _refusal(request: Request, token: str) -> str | None:
    host = request.headers.get("host", "")
    # Another site can point its own name at 127.0.0.1, and its pages would then count as ours.
    if not _LOOPBACK.fullmatch(host):
        return "This server answers only as 127.0.0.1 or localhost."
    if request.headers.get("origin", f"http://{host}") != f"http://{host}":
        return "This server answers only its own pages."
    if not secrets.compare_digest(request.query_params.get("token", "").encode(errors="replace"), token.encode()):
        return "Open the whole address that `eegtool view` printed. Its token is new at every start."
    return None


def serve(state: ViewerState, port: int, announce: Callable[[str], None]) -> None:
    """Serve until interrupted, with port 0 on any free one. The address is announced once it would be answered."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise EegtoolError(f"--port {port}: {os.strerror(error.errno or 0)}. Choose another, or none.") from error
    # Or an answer's body would wait 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    token = secrets.token_urlsafe(24)
    config = uvicorn.Config(
        guarded(application(state, token), token),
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

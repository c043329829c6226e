"""The server of `view`, asked directly, on loopback."""

import json
import os
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from support import cli, edf_bytes, files_in, labelled, need, write
from viewing import stored, viewing

PAGE = "/0/page?at=0&seconds=10&high_pass=0&low_pass=0&notch=0&montage=average"
PATHS = ["/", "/overview", "/0/", PAGE, "/0/events", "/0/scores", "/0/marks", "/0/status", "/0/decide", "/nothing"]
PATHS += ["/0/summary", "/0/trends?from=0&to=9&columns=9"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    labelled(folder / "in/secret.edf", 10, [])
    cli("detect", labelled(folder / "in/night.edf"), "-o", folder / "found")
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with viewing(folder / "found") as server:
        yield server


@pytest.fixture
def review(folder):
    (path := folder / "in/night.edf.by-anna.review.json").unlink(missing_ok=True)
    return path


def test_it_listens_on_loopback_alone(server):
    need(Path("/proc/net/tcp").exists(), "Linux's table of sockets")
    tables = [Path(f"/proc/net/{name}") for name in ("tcp", "tcp6")]
    sockets = [line.split() for table in tables if table.exists() for line in table.read_text().splitlines()]
    listening = [cells[1] for cells in sockets if cells[3] == "0A" and cells[1].endswith(f":{server.port:04X}")]
    assert listening == [f"0100007F:{server.port:04X}"] and server.url.startswith("http://127.0.0.1:")


@pytest.mark.parametrize("path", PATHS)
def test_everything_needs_the_whole_token(server, review, path):
    body = {"read_through": True} if "decide" in path else None
    for token in ("", "x", server.token[:-1], server.token + "x", "%C3%A9"):
        refused = server.ask(path, body, token)
        assert refused.status == 403 and b"night" not in refused.body
    assert not review.exists() and server.ask(path, body).status == (404 if path == "/nothing" else 200)


def test_a_foreign_host_is_refused_and_a_tunnels_port_is_not(server):
    for host in ("example.org", f"example.org:{server.port}", "127.0.0.1.example.org", "localhost@example.org", ""):
        assert server.ask("/", Host=host).status == 403
    assert server.ask("/", Host="localhost:9", Origin="http://localhost:9").status == 200


def test_a_foreign_origin_is_refused(server, review):
    for origin in ("https://example.org", "null", "http://127.0.0.1:9", f"https://127.0.0.1:{server.port}"):
        assert server.ask("/0/decide", {"read_through": True}, Origin=origin).status == 403
        assert server.ask(PAGE, Origin=origin).status == 403
    assert not review.exists()


def test_it_serves_nothing_but_its_recordings(server, folder):
    for path in (
        "/1/",
        "/1/marks",
        "/-1/",
        "/secret.edf",
        "/0/../../in/secret.edf",
        "/0/%2e%2e/",
        f"/{folder}/in/night.edf",
    ):
        assert server.ask(path).status == 404
    assert b"secret" not in server.ask("/overview").body


def test_no_answer_may_be_cached_framed_or_read_by_another_site(server):
    for response in (server.ask("/"), server.ask(PAGE), server.ask("/", token="")):
        assert response.getheader("Cache-Control") == "no-store" and not response.getheader(
            "Access-Control-Allow-Origin"
        )
        assert response.getheader("Content-Security-Policy") == "frame-ancestors 'none'"
        assert response.getheader("Referrer-Policy") == "same-origin"


def test_a_wrong_request_is_refused_and_changes_nothing(server, review):
    for old, new in (("at=0", "at=nan"), ("at=0", "at=-1"), ("=10", "=1e9"), ("ch=0", "ch=1e-9")):
        assert server.ask(PAGE.replace(old, new)).status == 400
    for onset, end, more in (
        (5, 4, {}),
        (500, 510, {}),
        (1, np.inf, {}),
        (1, 9, {"type": "=1+1"}),
        (1, 9, {"about": 3}),
        (1, 9, {"side": "up"}),
        (1, 9, {"comment": 3}),
    ):
        assert server.decide(onset, end, "accepted", **more).status == 400
    assert server.decide(1, 9, "maybe").status == server.ask("/0/decide", b"[").status == 400
    assert server.decide(1, 9, "accepted", channels=["x" * 100_000]).status == 413 and not review.exists()


def test_two_writers_lose_nothing(folder, review):
    with viewing(folder / "found") as one, viewing(folder / "found") as other, ThreadPoolExecutor(8) as pool:
        done = pool.map(lambda at: (one, other)[at % 2].decide(at, at + 1, "rejected").status, range(80))
        assert set(done) == {200}
    assert [decision["onset"] for decision in stored(folder / "in/night.edf")] == list(range(80))


def test_two_servers_lose_none_of_each_others_decisions_and_have_their_own_tokens(server, folder, review):
    with viewing(folder / "found") as other, ThreadPoolExecutor(8) as pool:
        done = pool.map(lambda at: (server, other)[at % 2].decide(at, at + 1, "rejected").status, range(40))
        assert set(done) == {200} and other.token != server.token and len(server.token) >= 32
    assert [decision["onset"] for decision in server.json("/0/status")["review"]["decisions"]] == list(range(40))


@pytest.mark.parametrize("content", ["somebody's notes", '{"eegtool_review": {"format": 99}}'])
def test_no_other_file_is_ever_overwritten(server, folder, review, content):
    def others():
        return {name: (folder / name).read_bytes() for name in files_in(folder) if "review" not in name}

    before = others()
    assert server.decide(40, 80, "rejected").status == 200 and others() == before
    write(review, content)
    refused = server.decide(1, 9, "accepted")
    assert refused.status == 500 and review.name.encode() in refused.body and review.read_text() == content
    assert review.name in server.json("/0/status")["trouble"]


def test_a_port_in_use_and_an_unreadable_file_are_errors(server, folder, tmp_path):
    assert "in use" in cli("view", folder / "found", "--port", server.port, status=1).stderr
    assert cli("view", write(tmp_path / "x.edf", "no recording"), status=1).stdout == ""


def test_it_opens_the_browser_and_stops_on_ctrl_c(tmp_path):
    """A flat recording, which no model takes, can still be read and marked."""
    flat = write(tmp_path / "x.edf", edf_bytes(np.zeros((2, 2560)), ["C3", "C4"]))
    os.mkfifo(opened := tmp_path / "opened")
    browser = write(tmp_path / "browser", f"#!{sys.executable}\nimport sys\nopen('{opened}', 'w').write(sys.argv[1])\n")
    browser.chmod(0o755)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    interruptible = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with viewing(flat, "--port", port, browser=browser, **interruptible) as server:
        page = Path(opened.read_text().removeprefix("file://"))
        assert "token" not in str(page) and server.url in page.read_text() and server.port == port
        assert page.parent.stat().st_mode & 0o077 == 0
        assert server.json("/0/events")["events"] == [] and "flat" in server.json("/0/status")["remarks"][0]
        (saved,) = json.loads(server.decide(1, 9, "accepted").body)["decisions"]
        assert (saved["onset"], saved["end"], saved["verdict"], saved["reader"]) == (1, 9, "accepted", "anna")
        assert abs(datetime.fromisoformat(saved["time"]) - datetime.now(UTC)) < timedelta(minutes=5)
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(20) == 130 and "Traceback" not in server.process.stderr.read()
    assert not page.exists()

"""What the tests of `view` and `report` share: a running server, and reading a page as a person would."""

import json
import subprocess
from contextlib import contextmanager
from dataclasses import replace
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np

from eegtool._demo import ELECTRODES
from eegtool.io.inputs import collect
from eegtool.reviews.review import decision_from
from eegtool.reviews.store import ReviewStore
from support import BIN, ENV

# Keeps each line that is drawn on the EEG canvas, under the text that was written just before it.
WATCH_THE_CANVAS = """
const real = {};
let label, points = [];
window.drawn = {};
for (const [name, watch] of Object.entries({
    fillText: (text) => (label = text),
    beginPath: () => (points = []),
    moveTo: (x, y) => points.push([x, y]),
    lineTo: (x, y) => points.push([x, y]),
    stroke: () => (drawn[label] = points),
    clip: () => (drawn = {}),
})) {
    real[name] = CanvasRenderingContext2D.prototype[name];
    CanvasRenderingContext2D.prototype[name] = function (...given) {
        if (this.canvas.id === "eeg") watch(...given);
        return real[name].apply(this, given);
    };
}
"""
LABELS_WIDTH = 76


class Server:
    def __init__(self, process):
        self.process, self.url = process, process.stdout.readline().strip()
        assert self.url, process.stderr.read()
        self.port, self.token = urlsplit(self.url).port, urlsplit(self.url).query.removeprefix("token=")

    def ask(self, path, body=None, token=None, **headers):
        """The response, with its content as `body`. The path goes out exactly as it is given."""
        connection = HTTPConnection("127.0.0.1", self.port, timeout=60)
        query = f"{'&' if '?' in path else '?'}token={self.token if token is None else token}" * (token != "")
        content = body if body is None or isinstance(body, bytes) else json.dumps(body)
        connection.request("GET" if body is None else "POST", path + query, content, headers)
        response = connection.getresponse()
        response.body = response.read()
        connection.close()
        return response

    def json(self, path, body=None):
        response = self.ask(path, body)
        assert response.status == 200, response.body
        return json.loads(response.body)

    def decide(self, onset, end, verdict, recording=0, **more):
        decision = decided(onset, end, verdict, **more)
        return self.ask(f"/{recording}/decide", {"id": decision["id"], "decision": decision})


def decided(onset, end, verdict, **more):
    unchanged = {"type": "sz", "channels": [], "confidence": None, "origin": "model", "about": [onset, end]}
    return {"id": f"at-{onset}", "verdict": verdict, "onset": onset, "end": end, **unchanged, **more}


def decide(path, *decisions, reader="anna", **more):
    """As `view` would save them for a recording or a result. `more` replaces fields of the review."""

    def change(review):
        for decision in decisions:
            review = review.deciding(decision["id"], decision_from(decision))
        return replace(review, **more)

    ReviewStore(item := collect([path])[0][0]).change(reader, change)
    return item


def stored(recording, reader="anna"):
    """The decisions in a reader's file."""
    path = recording.with_name(f"{recording.name}.by-{reader}.review.json")
    return json.loads(path.read_text())["eegtool_review"]["decisions"]


def viewing(*arguments, browser=None, **how):
    return serving([BIN / "eegtool", "view", *arguments, *["--no-browser"] * (browser is None)], browser, **how)


@contextmanager
def serving(command, browser=None, **how):
    """A command that runs `eegtool view`, which is killed at the end."""
    how |= {
        "env": ENV | {"BROWSER": str(browser or "true"), "LOGNAME": "anna"},
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
    }
    with subprocess.Popen(list(map(str, command)), text=True, **how) as process:
        try:
            yield Server(process)
        finally:
            process.kill()


def visit(page, url):
    page.goto(url)
    settled(page)


def settled(page):
    page.wait_for_selector("body[data-ready][data-trends=true][data-queue=true][aria-busy=false]")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    settled(page)


def drawn(page, at, seconds=10):
    """Each row's times, and its heights in pixels from the top."""
    width = page.evaluate("document.getElementById('eeg').clientWidth") - LABELS_WIDTH
    watched = json.loads(page.evaluate("JSON.stringify(drawn)"))  # Playwright's own way takes seconds
    lines = {name: np.reshape(points, (-1, 2)).T for name, points in watched.items()}
    return {name: (at + (x - LABELS_WIDTH) / width * seconds, y) for name, (x, y) in lines.items()}


def point_at(page, time, at, seconds=10):
    box = page.locator("#eeg").bounding_box()
    return box["x"] + LABELS_WIDTH + (time - at) / seconds * (box["width"] - LABELS_WIDTH), box["y"] + box["height"] / 2


def pairs(eeg, names):
    at = dict(zip(ELECTRODES, eeg))
    return {name: np.subtract(*(at[electrode] for electrode in name.split("-"))) for name in names}


def assert_drawn_as(lines, expected, rate, sensitivity=15, tolerance=0.03):
    """Every row shows its microvolts with negative up, at `sensitivity` microvolts a millimetre."""
    assert list(lines)[: len(expected)] == list(expected)
    fits = []
    for name, signal in expected.items():
        times, heights = lines[name]
        values = np.interp(times, np.arange(len(signal)) / rate, signal)
        fits.append(fit := np.polyfit(values, heights, 1))
        assert len(times) > 1000 and np.std(heights - np.polyval(fit, values)) < tolerance * np.std(heights), name
    slopes, _ = np.transpose(fits)
    np.testing.assert_allclose(slopes * sensitivity, 96 / 25.4, rtol=0.03)

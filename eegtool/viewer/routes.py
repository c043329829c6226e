"""What the server answers. No request holds a path: a stay is named by the index of any of its recordings.

Times are on the stay's clock, but for a decision's, which are on the clock of the recording that is named.
"""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from eegtool._errors import EegtoolError, describe
from eegtool.io.inputs import Input
from eegtool.io.names import short_name
from eegtool.results.detection import by_patient
from eegtool.reviews.readers import id_in_stay, shifted, span_in
from eegtool.reviews.review import LONGEST_COMMENT, decision_from
from eegtool.viewer import front
from eegtool.viewer.open_stay import OpenStay
from eegtool.viewer.overview import overview_page
from eegtool.viewer.printable import printable_page
from eegtool.viewer.state import ViewerState
from eegtool.viewer.traces import Filters
from eegtool.viewer.trends import packed

_LONGEST_PAGE, _MOST_COLUMNS, _LARGEST_BODY = 120, 4000, 100_000
_PATIENCE = 1.0
"""Seconds that the start page waits for its recordings, before it shows what it has."""


class _Asked(NamedTuple):
    """A request about a stay."""

    stay: OpenStay
    item: Input
    """The recording that the request names."""
    request: Request


def application(state: ViewerState, token: str) -> Starlette:
    def address(index: int, ending: str = "") -> str:
        return f"/{index}/{ending}?token={token}"

    def overview(_: Request) -> Response:
        results, failed, waiting = state.results(_PATIENCE)
        first = {item.patient: index for index, item in reversed(list(enumerate(state.items)))}

        def recording(name: str) -> str | None:
            return address(state.index[name]) if name in state.index else None

        patients = by_patient(results, failed)
        return _html(overview_page(patients, failed, recording, lambda name: address(first[name], "summary"), waiting))

    def summary(request: Request) -> Response:
        patient = state.items[_index(state, request)].patient
        results, failed, _ = state.results(None)
        if detections := by_patient(results, failed).get(patient):
            return _html(printable_page(detections))
        raise EegtoolError(next(item.error for item in failed if item.patient == patient))

    def link(index: int, step: int) -> dict[str, Any] | None:
        other = state.beside(index, step)
        if other is None:
            return None
        item = state.items[other]
        is_same = item.patient == state.items[index].patient
        name = short_name(str(item.name)) if is_same else item.patient
        return {"address": address(other), "name": name, "same_patient": is_same}

    def reader(request: Request) -> Response:
        index = _index(state, request)
        asked = _asked(state, request)
        links = {"all": f"/overview?token={token}", "summary": address(index, "summary")}
        data = asked.stay.described() | {
            "index": state.index[str(asked.stay.stay.recordings[0].name)],
            "opens_at": asked.item.onset if "index" in request.path_params else 0,
            "reader": state.setting.reader,
            "blind": state.setting.blind,
            "links": links | {"previous": link(index, -1), "next": link(index, 1)},
        }
        return _html(front.review_page(data, live=True))

    def about(answer: Callable[[_Asked], Any]) -> Callable[[Request], Response]:
        def endpoint(request: Request) -> Response:
            result = answer(_asked(state, request))
            return Response(result, media_type="application/octet-stream") if type(result) is bytes else _json(result)

        return endpoint

    async def decide(request: Request) -> Response:
        if int(request.headers.get("content-length", _LARGEST_BODY + 1)) > _LARGEST_BODY:
            raise HTTPException(413, "A decision states its length, and is short.")
        body = await request.body()
        return await run_in_threadpool(about(lambda asked: _decide(asked, body)), request)

    answers = {"page": _page, "events": _events, "scores": _scores, "trends": _trends, "status": _status}
    routes = [
        Route("/", reader if state.is_one_page else overview),
        Route("/overview", overview),
        Route("/{index:int}/", reader),
        Route("/{index:int}/summary", summary),
        Route("/{index:int}/marks", about(lambda asked: asked.stay.marks())),
        Route("/{index:int}/queue", about(lambda asked: asked.stay.queue(_threshold(asked.request)))),
        *(Route(f"/{{index:int}}/{name}", about(answer)) for name, answer in answers.items()),
        Route("/{index:int}/decide", decide, methods=["POST"]),
    ]
    return Starlette(routes=routes, exception_handlers=dict.fromkeys((EegtoolError, OSError, Exception), _failed))


def _index(state: ViewerState, request: Request) -> int:
    index = request.path_params.get("index", 0)
    if index >= len(state.items):
        raise HTTPException(404, "There is no such recording.")
    return index


def _asked(state: ViewerState, request: Request) -> _Asked:
    index = _index(state, request)
    stay = state.opened(index)
    item = next(each for each in stay.stay.recordings if each.name == state.items[index].name)
    return _Asked(stay, item, request)


def _page(asked: _Asked) -> bytes:
    """Send the length of some JSON as a uint32, that JSON, and then the samples of each row as float32."""
    request = asked.request
    at = _number(request, "at", 0, asked.stay.stay.duration)
    seconds = _number(request, "seconds", 1, _LONGEST_PAGE)
    filters = Filters(*(_number(request, name, 0, 500) for name in ("high_pass", "low_pass", "notch")))
    if any(0 < hz < 0.05 for hz in vars(filters).values()):
        raise HTTPException(400, "A filter lies at 0.05 Hz or above.")
    described, rows = asked.stay.page((at, at + seconds), request.query_params.get("montage", ""), filters)
    head = json.dumps(described).encode()
    head += b" " * (-len(head) % 4)
    return len(head).to_bytes(4, "little") + head + np.concatenate(rows, dtype="<f4").tobytes()


def _events(asked: _Asked) -> dict[str, Any]:
    """List the events. Until they are `complete`, each request finds more, unless it only changes the threshold."""
    stay = asked.stay
    request = asked.request
    if "threshold" not in request.query_params or "at" in request.query_params:
        stay.events.advance(stay.nearest(_at(asked))[0])
    return stay.events.listed(_threshold(request))


def _scores(asked: _Asked) -> str | None:
    strip = asked.stay.events.strip()
    return None if strip is None else packed(strip.tobytes())


def _trends(asked: _Asked) -> dict[str, Any]:
    start, stop = (_number(asked.request, name, 0, asked.stay.stay.duration + 1) for name in ("from", "to"))
    columns = int(_number(asked.request, "columns", 1, _MOST_COLUMNS))
    return asked.stay.trends(start, max(stop, start + 1), columns, _at(asked))


def _status(asked: _Asked) -> dict[str, Any]:
    status = asked.stay.session.status()
    return status | {"remarks": [*status["remarks"], *asked.stay.remarks()], "scoring": asked.stay.events.scoring}


def _decide(asked: _Asked, body: bytes) -> dict[str, Any]:
    """Set or take back one decision, or set `read_through` or the `impression`. All else stays as it is on disk."""
    try:
        given = json.loads(body)
        kind = _reading if "read_through" in given else _writing if "impression" in given else _deciding
        save = kind(asked, given)
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise HTTPException(400, f"This is not a decision: {error}.") from error
    save(_threshold(asked.request))
    return asked.stay.session.status()["review"]


def _reading(asked: _Asked, given: Any) -> Callable[[float | None], None]:
    recordings = asked.stay.stay.recordings
    positions = list(given.get("recordings", [recordings.index(asked.item)]))
    if not all(type(position) is int and 0 <= position < len(recordings) for position in positions):
        raise ValueError("it names a recording that the stay does not have")
    return partial(asked.stay.session.set_read_through, positions, given["read_through"] is True)


def _writing(asked: _Asked, given: Any) -> Callable[[float | None], None]:
    text = given["impression"]
    if not isinstance(text, str) or len(text) > LONGEST_COMMENT:
        raise ValueError(f"an impression is text of up to {LONGEST_COMMENT:,} characters")
    return partial(asked.stay.session.set_impression, text)


def _deciding(asked: _Asked, given: Any) -> Callable[[float | None], None]:
    id = id_in_stay(str(given["id"]), asked.item)
    if given["decision"] is None:
        return partial(asked.stay.session.decide, id, None)
    decision = shifted(decision_from(given["decision"]), asked.item.onset)
    if decision.id != given["id"]:
        raise ValueError("it names another event")
    if not any(span_in(item, (decision.onset, decision.end)) for item in asked.stay.stay.recordings):
        raise ValueError("nothing was recorded there")
    return partial(asked.stay.session.decide, id, replace(decision, id=id))


def _at(asked: _Asked) -> float:
    """Give the time that the reader is looking at."""
    return _number(asked.request, "at", 0, asked.stay.stay.duration) if "at" in asked.request.query_params else 0.0


def _threshold(request: Request) -> float | None:
    return _number(request, "threshold", 0, 1) if "threshold" in request.query_params else None


def _number(request: Request, name: str, least: float, most: float) -> float:
    try:
        if least <= (value := float(request.query_params[name])) <= most:
            return value
    except (KeyError, ValueError):
        pass
    raise HTTPException(400, f"{name} must be a number from {least:g} to {most:g}.")


def _html(text: str) -> Response:
    return Response(text.encode(errors="replace"), media_type="text/html")


def _json(value: Any) -> Response:
    """Answer in ASCII, which a file name that is not UTF-8 also fits into."""
    return Response(json.dumps(value), media_type="application/json")


def _failed(_: Request, error: Exception) -> Response:
    return PlainTextResponse(describe(error).encode(errors="replace"), 500)

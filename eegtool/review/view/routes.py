"""What the server answers. A recording is named by its place among the inputs, so no request holds a path."""

import json
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from eegtool._errors import EegtoolError, describe
from eegtool.review.decisions.files import place_for_review, review_of
from eegtool.review.decisions.review import Review, decision_from
from eegtool.review.display.pages import Filters, page_of
from eegtool.review.display.trends import packed, score_strip
from eegtool.review.page import front
from eegtool.review.page.overview import overview_page
from eegtool.review.view.study import Opened, Study

_LONGEST_PAGE, _HIGHEST_RATE, _MOST_COLUMNS, _LARGEST_BODY = 120, 512, 4000, 100_000
_PATIENCE = 1.0
"""Seconds that the start page waits for its recordings, before it shows what it has."""


def application(study: Study, token: str) -> Starlette:
    links = {str(item.name): f"/{index}/?token={token}" for index, item in enumerate(study.items)}

    def overview(_: Request) -> Response:
        digests, others, waiting = study.digests(_PATIENCE)
        return _html(overview_page(digests, links.__getitem__, others, waiting))

    def reader(request: Request) -> Response:
        index, own = request.path_params.get("index", 0), _opened(study, request)
        data = front.described(own.item, own.recording, own.layouts, own.others)
        return _html(
            front.rendered(
                data | {"index": index, "count": len(study.items), "detecting": own.saved is None}, live=True
            )
        )

    def about(answer: Callable[[Opened, Request], Any]) -> Callable[[Request], Response]:
        def endpoint(request: Request) -> Response:
            result = answer(_opened(study, request), request)
            return Response(result, media_type="application/octet-stream") if type(result) is bytes else _json(result)

        return endpoint

    async def decide(request: Request) -> Response:
        if int(request.headers.get("content-length", _LARGEST_BODY + 1)) > _LARGEST_BODY:
            raise HTTPException(413, "A decision states its length, and is short.")
        body = await request.body()
        return await run_in_threadpool(about(lambda own, _: _decide(own, request, body)), request)

    answers = {"page": _page, "events": _events, "scores": _scores, "trends": _trends, "status": _status}
    routes = [
        Route("/", reader if len(study.items) == 1 else overview),
        Route("/overview", overview),
        Route("/{index:int}/", reader),
        Route("/{index:int}/marks", about(lambda own, _: own.marks())),
        *(Route(f"/{{index:int}}/{name}", about(answer)) for name, answer in answers.items()),
        Route("/{index:int}/decide", decide, methods=["POST"]),
    ]
    return Starlette(routes=routes, exception_handlers=dict.fromkeys((EegtoolError, OSError, Exception), _failed))


def _opened(study: Study, request: Request) -> Opened:
    if (index := request.path_params.get("index", 0)) >= len(study.items):
        raise HTTPException(404, "There is no such recording.")
    return study.opened(index)


def _page(own: Opened, request: Request) -> bytes:
    """Float32: the number of rows, each row's channel and length, and then their samples."""
    at, seconds = _number(request, "at", 0, own.recording.duration), _number(request, "seconds", 1, _LONGEST_PAGE)
    filters = Filters(*(_number(request, name, 0, 500) for name in ("high_pass", "low_pass", "notch")))
    if any(0 < hz < 0.05 for hz in vars(filters).values()):
        raise HTTPException(400, "A filter lies at 0.05 Hz or above.")
    picks = own.layouts[int(_number(request, "montage", 0, len(own.layouts) - 1))].montage.picks
    rows = page_of(own.recording, picks, own.others, (at, at + seconds), filters, _HIGHEST_RATE)
    head = [len(rows), *(number for pick, row in rows.items() for number in (pick, len(row)))]
    return np.concatenate([head, *rows.values()], dtype="<f4").tobytes()


def _events(own: Opened, request: Request) -> dict[str, Any]:
    found = own.found(_threshold(request))
    model, threshold = found.model and Path(found.model).name, found.settings.threshold
    return {"events": front.listed(found.events), "model": model, "threshold": found.load_scores and threshold}


def _scores(own: Opened, _: Request) -> str | None:
    scores = own.scores()
    return packed(score_strip(scores, own.recording.duration).tobytes()) if scores else None


def _trends(own: Opened, request: Request) -> dict[str, Any]:
    start, stop = (_number(request, name, 0, own.recording.duration + 1) for name in ("from", "to"))
    return own.trends(start, max(stop, start + 1), int(_number(request, "columns", 1, _MOST_COLUMNS)))


def _status(own: Opened, _: Request) -> dict[str, Any]:
    """A page asks for this all the time, and so learns of another tab's decisions."""
    status = {"review": asdict(Review()), "remarks": own.remarks, "scoring": own.scoring}
    try:
        return status | {"review": asdict(review_of(own.item)), "file": str(place_for_review(own.item))}
    except (EegtoolError, OSError) as error:
        return status | {"trouble": describe(error, own.item)}


def _decide(own: Opened, request: Request, body: bytes) -> dict[str, Any]:
    """The body sets one decision, takes it back, or sets `read_through`. All else stays as it is on disk."""
    try:
        given = json.loads(body)
        if "read_through" in given:
            flag = given["read_through"] is True
            return asdict(own.decide(lambda review: replace(review, read_through=flag), _threshold(request)))
        name, decision = str(given["id"]), None if given["decision"] is None else decision_from(given["decision"])
        if decision and (decision.id != name or decision.onset >= own.recording.duration):
            raise ValueError("it names another event, or lies outside the recording")
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise HTTPException(400, f"This is not a decision: {error}.") from error
    return asdict(own.decide(lambda review: review.deciding(name, decision), _threshold(request)))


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
    """In ASCII, which a file name that is not UTF-8 also fits into."""
    return Response(json.dumps(value), media_type="application/json")


def _failed(_: Request, error: Exception) -> Response:
    return PlainTextResponse(describe(error).encode(errors="replace"), 500)

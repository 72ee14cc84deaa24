"""Every error as `{"problems": [{"place": ..., "message": ...}]}`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tremora.errors import Problem, TremoraError
from tremora.settings import problems_of
from tremora_backend.errors import DiskFullError, RefusedError, UnavailableError, is_disk_full

_MESSAGES = {
    404: "there is no such route; /api/docs lists them",
    413: "the request is too large; if it is an upload, split it into shorter records or raise TREMORA_MAX_UPLOAD_MB",
}


def explain_errors(app: FastAPI) -> None:
    for kind in (TremoraError, UnavailableError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _handle)


def explaining_size(app: ASGIApp) -> ASGIApp:
    """Starlette answers a body that is too large by itself, in plain text and past every handler."""

    async def explained(scope: Scope, receive: Receive, send: Send) -> None:
        replaced = False

        async def send_or_replace(message: Message) -> None:
            nonlocal replaced
            if message["type"] == "http.response.start" and message["status"] == 413:
                replaced = True
                await refusal(HTTPException(413))(scope, receive, send)
            elif not replaced:
                await send(message)

        await app(scope, receive, send_or_replace)

    return explained


async def _handle(_: Request, error: Exception) -> Response:
    return refusal(error)


def refusal(error: Exception) -> Response:
    # An upload is spooled to disk as it arrives, and FastAPI reports any fault there as a malformed body.
    if is_disk_full(error) or is_disk_full(error.__cause__):
        error = DiskFullError()
    match error:
        case RefusedError():
            headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "30"}}.get(error.status)
            return _response(error.status, error.problems, headers)
        case TremoraError():
            return _response(422, error.problems)
        case UnavailableError():
            return _response(error.status, [Problem("", str(error))], {"Retry-After": "5"})
        case RequestValidationError():
            return _response(422, _request_problems(error))
        case HTTPException(status_code=204):
            return Response(status_code=204)
        case HTTPException():
            message = _MESSAGES.get(error.status_code, str(error.detail))
            return _response(error.status_code, [Problem("", message)], error.headers)
    return _response(500, [Problem("", "this is a fault in Tremora, and the service's log has the details")])


def _request_problems(error: RequestValidationError) -> list[Problem]:
    problems = []
    for each in error.errors()[:50]:
        part, *steps = each["loc"]
        if each["type"] == "json_invalid":
            problems.append(Problem("body", f"this is not valid JSON: {each['ctx']['error']}"))
        else:
            [problem] = problems_of([each | {"loc": tuple(steps)}], error.body if part == "body" else None)
            problems.append(replace(problem, place=problem.place or str(steps[0] if steps else part)))
    return list(dict.fromkeys(problems))


def _response(status: int, problems: Sequence[Problem], headers: Mapping[str, str] | None = None) -> Response:
    body = json.dumps({"problems": [asdict(problem) for problem in problems]})
    return Response(body, status, headers, media_type="application/json")

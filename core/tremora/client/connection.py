"""Requests to the service, and its refusals as errors."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, Self, TypeVar
from urllib.parse import quote, urlsplit

import httpx
from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import to_jsonable_python

from tremora.client.wire import Refusal
from tremora.errors import InputError, TremoraError

API_PATH = "/api/v1"
COOKIE_NAME = "tremora_token"
DEFAULT_PORT = 8050

_Answer = TypeVar("_Answer")


class ServiceError(TremoraError):
    """The service refused a request with the HTTP `status`. That is 503 also where it could not be reached."""

    status: int = 503


class Connection:
    def __init__(self, url: str = f"http://127.0.0.1:{DEFAULT_PORT}", token: str | None = None, timeout: float = 300):
        self.url, self._token = url.rstrip("/"), token
        self._http = httpx.Client(
            base_url=self.url + API_PATH,
            timeout=httpx.Timeout(timeout, connect=10),
            # The server closes idle connections later than this, so it never closes one under a request.
            limits=httpx.Limits(max_connections=None, keepalive_expiry=3),
            # A proxy in the environment is not meant for this machine.
            trust_env=urlsplit(url).hostname not in ("127.0.0.1", "localhost", "::1"),
        )

    def with_token(self, token: str | None) -> Self:
        """A client for another user that shares this one's connections, and so costs nothing to make."""
        other = copy.copy(self)
        other._token = token
        return other

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _get(self, kind: type[_Answer], path: str, /, **query: Any) -> _Answer:
        return self._send(kind, "GET", path, query=query)

    def _send(self, kind: type[_Answer], method: str, path: str, **parts: Any) -> _Answer:
        answer: _Answer = _adapter(kind).validate_json(self._request(method, path, **parts))  # type: ignore[arg-type]
        return answer

    def _request(self, method: str, path: str, **parts: Any) -> bytes:
        with self._open(method, path, **parts) as response:
            return response.read()

    @contextmanager
    def _open(
        self, method: str, path: str, query: Mapping[str, Any] = {}, body: Any = None, **parts: Any
    ) -> Iterator[httpx.Response]:
        headers = {"Authorization": f"Bearer {quote(self._token.strip())}"} if self._token else {}
        given = {key: value for key, value in query.items() if value is not None}
        try:
            with self._http.stream(method, path, params=given, json=plain(body), headers=headers, **parts) as response:
                if not response.is_success:
                    raise _refusal(response)
                yield response
        except httpx.TransportError as error:
            raise ServiceError(f"the service cannot be reached ({error}); see that it is running", self.url) from None


def route(*steps: str | int) -> str:
    """A path in which each step stays one step, whatever it holds."""
    if "" in steps:
        raise InputError("an id or name is empty")
    return "".join("/" + quote(str(step), safe="").replace(".", "%2E") for step in steps)


def plain(body: Any) -> Any:
    """`body` as JSON data."""
    if isinstance(body, Mapping):
        return {key: plain(value) for key, value in body.items()}
    return body.model_dump(mode="json", exclude_none=True) if isinstance(body, BaseModel) else to_jsonable_python(body)


@cache
def _adapter(kind: type[Any]) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _refusal(response: httpx.Response) -> ServiceError:
    try:
        error = ServiceError.of(Refusal.model_validate_json(response.read()).problems)
    except (ValidationError, IndexError):
        error = ServiceError(f"the answer was {response.status_code} {response.reason_phrase}", str(response.url))
    error.status = response.status_code
    return error

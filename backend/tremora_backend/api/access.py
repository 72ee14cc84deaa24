"""Who may ask what. Both checks run before a request's body is read, and cover every route that is added later."""

from urllib.parse import urlsplit

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tremora.client import API_PATH, COOKIE_NAME, wire
from tremora_backend.api.refusals import refusal
from tremora_backend.config import Config, is_loopback
from tremora_backend.errors import ForbiddenError, NotSignedInError, RefusedError, UnavailableError
from tremora_backend.service import Service
from tremora_backend.store import tokens

_OPEN_PATHS = {f"{API_PATH}/{name}" for name in ("health", "ready", "session")} | {"/api/docs", "/api/openapi.json"}
_OPEN_FOLDER = "/api/static/"
_HEADERS = {"X-Content-Type-Options": "nosniff", "X-Frame-Options": "SAMEORIGIN", "Referrer-Policy": "same-origin"}


def presented_token(request: Request) -> str | None:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else request.cookies.get(COOKIE_NAME)


def identify(service: Service, token: str | None) -> wire.Session:
    if not service.config.login_required:
        return wire.Session(login_required=False, name=None, role="engineer")
    with service.database.reading() as session:
        found = tokens.find(session, token) if token else None
        return wire.Session(login_required=True, name=found and found.name, role=found and found.role)


class RequireRole:
    """A viewer may read, and an engineer may change things too."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http" and self._service.config.login_required:
            try:
                await self._check(Request(scope))
            except (RefusedError, UnavailableError) as error:
                app = refusal(error)
        await app(scope, receive, send)

    async def _check(self, request: Request) -> None:
        path = request.scope["path"]
        if path in _OPEN_PATHS or path.startswith(_OPEN_FOLDER):
            return
        role = (await run_in_threadpool(identify, self._service, presented_token(request))).role
        if role is None:
            raise NotSignedInError("sign in, or send a valid token as `Authorization: Bearer ...`")
        if role != "engineer" and request.method not in ("GET", "HEAD") and path != f"{API_PATH}/validation":
            raise ForbiddenError("a viewer cannot change anything; ask for an engineer's token")


class SameSiteOnly:
    """Keeps other web sites from reaching the service, dashboard included, through the user's browser."""

    def __init__(self, app: ASGIApp, config: Config) -> None:
        self._app, self._config = app, config

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        app = self._app
        if scope["type"] == "http" and (objection := self._objection(Request(scope))):
            app = refusal(objection)
        await app(scope, receive, send_with_headers)

    def _objection(self, request: Request) -> ForbiddenError | None:
        headers, allowed = request.headers, self._config.allowed_hosts
        address = headers.get("host", "").lower()
        # A site whose name is made to point at this machine still sends that name. A token protects against it too.
        name_matters = bool(allowed) or not self._config.login_required
        if name_matters and not (is_loopback(name := _host_name(address)) or name in (*allowed, self._config.host)):
            return ForbiddenError("the service does not go by this name; add it to TREMORA_ALLOWED_HOSTS", "Host")
        foreign = headers.get("origin", f"http://{address}").lower() not in (f"http://{address}", f"https://{address}")
        follows_link = request.method == "GET" and headers.get("sec-fetch-dest") == "document"
        if foreign or (headers.get("sec-fetch-site") in ("cross-site", "same-site") and not follows_link):
            return ForbiddenError("other web sites may not use this service", "Origin")
        return None


def _host_name(address: str) -> str:
    try:
        return "" if "@" in address else urlsplit(f"//{address}").hostname or ""
    except ValueError:
        return ""

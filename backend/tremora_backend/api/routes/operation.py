"""Health, metrics and signing in."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

import tremora
from tremora.client import COOKIE_NAME, wire
from tremora_backend.api.access import identify, presented_token
from tremora_backend.api.parameters import TheService
from tremora_backend.errors import NotSignedInError, UnavailableError
from tremora_backend.store import workers

router = APIRouter(tags=["operation"])

_COOKIE_SECONDS = 30 * 24 * 3600


@router.get("/health")
def get_health(service: TheService) -> wire.Health:
    """Answers with 200 as long as the API itself is alive."""
    try:
        with service.database.reading() as session:
            alive = workers.alive(session, service.config.lease_seconds)
    except UnavailableError:
        alive = None
    broker = service.broker.length() is not None
    return wire.Health(version=tremora.__version__, database=alive is not None, broker=broker, workers=alive or 0)


@router.get("/ready")
def get_readiness(service: TheService) -> wire.Health:
    """The same, but 503 unless the database and the broker answer."""
    health = get_health(service)
    if not (health.database and health.broker):
        raise UnavailableError(f"the {'broker' if health.database else 'database'} does not answer")
    return health


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> Response:
    """For Prometheus."""
    return Response(generate_latest(request.app.state.registry), media_type=CONTENT_TYPE_LATEST)


@router.get("/session")
def get_session(service: TheService, request: Request) -> wire.Session:
    """Who the token or cookie belongs to."""
    return identify(service, presented_token(request))


@router.post("/session")
def sign_in(service: TheService, request: Request, response: Response, body: wire.SignIn) -> wire.Session:
    """Puts a valid token in a cookie that scripts cannot read, and that other sites cannot send."""
    session = identify(service, body.token)
    if session.role is None:
        raise NotSignedInError("this token is not valid; ask for a new one", "token")
    if session.login_required:
        secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
        response.set_cookie(COOKIE_NAME, body.token, _COOKIE_SECONDS, secure=secure, httponly=True, samesite="lax")
    return session


@router.delete("/session", status_code=204)
def sign_out(response: Response) -> None:
    response.delete_cookie(COOKIE_NAME, httponly=True, samesite="lax")

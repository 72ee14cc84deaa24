"""The API as an application, to be mounted at `/api`."""

from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi_offline import FastAPIOffline

import tremora
from tremora.client import COOKIE_NAME, wire
from tremora.records.limits import MAX_FILES
from tremora_backend.api import metrics
from tremora_backend.api.access import RequireRole
from tremora_backend.api.feed import Feed
from tremora_backend.api.refusals import explain_errors
from tremora_backend.api.routes import (
    attachments,
    jobs,
    operation,
    record_views,
    records,
    results,
    streams,
    structures,
    studies,
    uploads,
)
from tremora_backend.service import Service

MAX_BODY_BYTES = 8_000_000

_SCHEMES = {
    "token": {"type": "http", "scheme": "bearer"},
    "cookie": {"type": "apiKey", "in": "cookie", "name": COOKIE_NAME},
}


def create_api(service: Service) -> FastAPI:
    app = FastAPIOffline(
        title="Tremora",
        version=tremora.__version__,
        summary="Records, studies, jobs and results.",
        static_url="/static",
        redoc_url=None,
        servers=[{"url": "/api"}],
        root_path_in_servers=False,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
        max_body_size=MAX_BODY_BYTES,
        form_limits={"max_files": MAX_FILES},
    )
    app.state.service, app.state.feed, app.state.registry = service, Feed(service), metrics.new_registry(service)
    refusals: dict[int | str, dict[str, Any]] = {
        "4XX": {"model": wire.Refusal, "description": "The request is refused."},
        "5XX": {"model": wire.Refusal, "description": "A server or disk fails."},
    }
    versioned = APIRouter(prefix="/v1", responses=refusals)
    versioned.include_router(uploads.router, max_body_size=service.config.max_upload_mb * 10**6)
    for module in (records, record_views, attachments, studies, jobs, streams, results, structures, operation):
        versioned.include_router(module.router)
    app.include_router(versioned)
    explain_errors(app)
    app.add_middleware(RequireRole, service=service)
    app.add_middleware(metrics.TimeRequests, registry=app.state.registry)
    _describe_access(app)
    return app


def _describe_access(app: FastAPI) -> None:
    """Access is checked by middleware, which FastAPI cannot see."""
    plain = app.openapi

    def openapi() -> dict[str, Any]:
        document = plain()
        document["components"]["securitySchemes"] = _SCHEMES
        document["security"] = [*({name: []} for name in _SCHEMES), {}]
        return document

    app.openapi = openapi  # type: ignore[method-assign]

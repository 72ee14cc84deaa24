"""The web server: the API at `/api`, and the dashboard at `/`."""

import socket
from typing import cast

import uvicorn
from a2wsgi import WSGIMiddleware
from starlette.middleware.body_limit import RequestBodyLimitMiddleware
from starlette.routing import Mount, Router
from starlette.types import ASGIApp

from tremora_backend.api.access import SameSiteOnly
from tremora_backend.api.app import create_api
from tremora_backend.api.refusals import explaining_size
from tremora_backend.service import Service
from tremora_frontend.app import create_app

_DASHBOARD_THREADS = 16
_DASHBOARD_BODY_BYTES = 32_000_000


class WebServer(uvicorn.Server):
    """The dashboard's callbacks call the API at `own_url`, from threads that the API does not need to answer them."""

    def __init__(self, service: Service, own_url: str) -> None:
        self._api, self._own_url = create_api(service), own_url
        dashboard = cast(ASGIApp, WSGIMiddleware(create_app(own_url).server, workers=_DASHBOARD_THREADS))
        limited = RequestBodyLimitMiddleware(dashboard, max_body_size=_DASHBOARD_BODY_BYTES)
        mounts = [Mount("/api", self._api), Mount("/", limited)]
        app = SameSiteOnly(explaining_size(Router(mounts)), service.config)
        options = uvicorn.Config(
            app, log_config=None, lifespan="off", ws="none", timeout_keep_alive=65, timeout_graceful_shutdown=5
        )
        super().__init__(options)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        print(f"Tremora is running at {self._own_url} (stop it with Ctrl-C)", flush=True)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._api.state.feed.closed = True
        await super().shutdown(sockets)

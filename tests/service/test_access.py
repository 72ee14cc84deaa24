"""Who may do what."""

import httpx
import pytest

from tests.support.command import call
from tests.support.service import refused, running_service
from tests.support.service_studies import MARGIN, shaking
from tremora.client import COOKIE_NAME

pytestmark = pytest.mark.service


@pytest.fixture(scope="module")
def guarded():
    with running_service(login=True, workers=0, env={"TREMORA_ALLOWED_HOSTS": "tremora.test"}) as service:
        yield service


def browser(service):
    return httpx.Client(base_url=service.url, trust_env=False)


@pytest.mark.parametrize("path", ["/", "/api/v1/records", "/api/v1/events"])
@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.test"},
        {"Host": "localhost.other.test"},
        {"Origin": "http://other.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    ],
)
def test_other_sites_are_turned_away_on_loopback(service, path, headers):
    with browser(service) as http:
        assert http.get(path, headers=headers).status_code == 403
        assert http.post(path, headers=headers).status_code == 403


def test_the_services_own_pages_and_links_to_them_work(service):
    own = {"Host": f"localhost:{service.port}", "Origin": f"http://localhost:{service.port}"}
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    with browser(service) as http:
        assert http.post("/api/v1/structures", json={"name": "Own"}, headers=own).status_code == 201
        assert http.get("/", headers=link).status_code == 200
        assert http.post("/api/v1/structures", json={"name": "Form"}, headers=link).status_code == 403


def test_every_route_needs_a_token_and_every_change_an_engineer(guarded):
    viewer = {"Authorization": f"Bearer {guarded.token('visitor', 'viewer')}"}
    with browser(guarded) as http:
        paths = http.get("/api/openapi.json").json()["paths"]
        routes = [(method, path) for path, methods in paths.items() for method in methods]
        assert len(routes) > 50
        for method, path in routes:
            if path not in ("/v1/health", "/v1/ready", "/v1/session"):
                assert http.request(method, f"/api{path}").status_code == 401, path
                if method != "get" and path != "/v1/validation":
                    assert http.request(method, f"/api{path}", headers=viewer).status_code == 403, path
        assert http.get("/api/v1/health", headers={"Host": "tremora.test"}).status_code == 200
        assert http.get("/api/v1/health", headers={"Host": "other.test"}).status_code == 403
    assert guarded.client.with_token(None).session().role is None
    with refused(401):
        guarded.client.with_token("tremora_é\nwrong").records()


def test_signing_in_sets_a_cookie_that_opens_downloads(guarded):
    record, token = guarded.client.upload_record(shaking(steps=50)), guarded.token("reader", "viewer")
    with browser(guarded) as http:
        assert http.post("/api/v1/session", json={"token": "wrong"}).status_code == 401
        answer = http.post("/api/v1/session", json={"token": token})
        assert answer.json() == {"login_required": True, "name": "reader", "role": "viewer"}
        assert {"HttpOnly", "SameSite=lax"} <= set(answer.headers["set-cookie"].split("; "))
        assert http.get(f"/api/v1/records/{record.id}/files/1").content == shaking(steps=50).content
        assert guarded.client.with_token(http.cookies[COOKIE_NAME]).validate_study(MARGIN).problems == []
        http.delete("/api/v1/session")
        assert http.get(f"/api/v1/records/{record.id}/files/1").status_code == 401


def test_a_revoked_token_stops_working_and_its_stream_ends(guarded):
    token = guarded.token("leaver", "engineer")
    client = guarded.client.with_token(token)
    stream = client.events(client.start_job(client.create_study(MARGIN).id).id)
    assert next(stream).status == "queued"
    assert not any(token.encode() in path.read_bytes() for path in (guarded.log, *guarded.data_dir.glob("*.db*")))
    assert call(guarded.env, "token", "revoke", "leaver").status == 0
    with refused(401):
        client.jobs()
    assert list(stream) == []

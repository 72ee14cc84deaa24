"""Schemathesis makes requests from our own OpenAPI document. None may end in a 5xx, or differ from the document."""

import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.support.service import clean_environment, refused
from tests.support.service_studies import oscillator, shaking
from tremora.records import SourceFile

pytestmark = pytest.mark.service


def stored_things(client):
    """With real ids, the requests get past the 404."""
    structure = client.create_structure("Generated").id
    record = client.upload_record(shaking(steps=200), structure_id=structure).id
    study = client.create_study(oscillator(record, samples=200), structure_id=structure).id
    job = client.wait(client.start_job(study, only=["updated"]).id, 120)
    ids = {"structure": structure, "record": record, "study": study, "job": job.id, "result": job.results["updated"]}
    ids["attachment"] = client.upload_attachment(SourceFile("a.txt", b"1")).id
    return ids


def parameters(ids):
    return "parameters = {" + ", ".join(f'"path.{name}_id" = "{value}"' for name, value in ids.items()) + "}"


def test_no_request_ends_in_a_server_error(service, client, tmp_path):
    kept, doomed = stored_things(client), stored_things(client)
    (tmp_path / "schemathesis.toml").write_text(f"""
        request-timeout = 60
        {parameters(kept)}

        [[operations]]
        include-method = "DELETE"
        {parameters(doomed)}

        # This stream never ends, so it is read for a moment.
        [[operations]]
        include-operation-id = "stream_events"
        max-stream-events = 1
        request-timeout = 0.5
    """)
    command = [str(Path(sys.executable).with_name("schemathesis")), "run", f"{service.url}/api/openapi.json"]
    command += ["--url", f"{service.url}/api", "--checks", "not_a_server_error,response_schema_conformance"]
    command += ["--phases", "fuzzing", "--max-examples", "8", "--seed", "1", "--no-shrink", "--no-color"]
    command += ["--suppress-health-check", "all", "--generation-database", "none"]
    environment = clean_environment({"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"})
    ended = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=500)
    assert ended.returncode == 0, ended.stdout[-6000:] + ended.stderr[-2000:]
    paths = httpx.get(f"{service.url}/api/openapi.json", trust_env=False).json()["paths"]
    assert f"Tested: {sum(map(len, paths.values()))}" in ended.stdout, ended.stdout[-3000:]
    assert client.attachment(kept["attachment"]).size == 1
    with refused(404):
        client.attachment(doomed["attachment"])
